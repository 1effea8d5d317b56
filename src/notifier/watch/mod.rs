//! What a subscription watches, what it was notified of, and how the two differ.

pub(super) mod cache;
mod entry;
mod list;
mod notified;
mod options;
mod weight;

pub(crate) use self::{
    entry::{Entry, EntryIndex},
    list::{RequestTarget, Watch},
    notified::{
        Comparison, ComponentDigest, Difference, Notified, NotifiedDocument, NotifyStatus, Scope,
        Update,
    },
    options::{DiffMode, MaxRate, NotifyOptions, Reference},
    weight::Weight,
};
