//! What a subscription watches, what it was notified of, and how the two differ.

pub(super) mod cache;
mod entry;
mod list;
mod notified;
mod options;
mod weight;

pub(crate) use self::{
    entry::{Entry, EntryIndex},
    list::{Direct, Watch},
    notified::{Certainty, Content, Difference, Inquiry, Known, Scope, Told, Update},
    options::{DiffMode, MaxRate, Reference, Terms},
    weight::Weight,
};
