//! `xcapd import` and `xcapd export`.

mod export;
mod import;
mod tree;

pub(super) use self::{export::Export, import::Import};
