//! Application usages: what documents are called, who may read and write them, and their views.

mod caller;

pub(crate) use caller::{Caller, Scopes};
