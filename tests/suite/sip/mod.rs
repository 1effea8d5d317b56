//! Subscriptions and notifications.
//!
//! A rule's number is its place in the RFC checklist of the reference folder; a name such as
//! "OpenSIPS 117" is a bug that another server shipped. Timers are tested beside the notifier.

mod addresses;
mod budgets;
mod components;
mod conditional;
mod dialogs;
mod direct;
mod dns;
mod fan_out;
mod identity;
mod indirection;
pub mod interop;
mod large_notifies;
mod lifecycle;
mod lists;
pub mod message;
mod outages;
mod patches;
pub mod peer;
mod reference;
mod refusals;
mod restarts;
pub mod subscribe;
mod syntax;
mod tcp;
mod tls;
mod wall_clock;
pub mod watcher;

use self::{
    message::{Document, Message},
    peer::{Peer, Port},
    subscribe::{LIST_TYPE, Subscribe, resource_list},
    watcher::{QUIET, Watcher},
};
use crate::support::{documents::*, *};

const ALICES_HOME: &str = "com.example.notes/users/sip:alice@example.com/";

/// The usual set-up, with no pause between NOTIFYs.
fn unpaced() -> Setup {
    Setup::new().config("notify.min_interval = '0s'")
}

/// Alice's subscription to her notes.
fn to_notes() -> Subscribe {
    Subscribe::list(ALICE, &[ALICES_NOTES])
}

/// Stores Alice's notes, and gives the ETag.
#[track_caller]
fn write(server: &Server, content: &str) -> String {
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(content))
}

/// Notes that are much larger than a patch to `<n>`.
fn long(n: impl std::fmt::Display) -> String {
    format!("<n>{n}</n><filler>{}</filler>", "x".repeat(2000))
}

/// What a NOTIFY with ETags alone says of Alice's notes.
fn told(previous: Option<&str>, new: Option<&str>) -> [Document; 1] {
    [Document::new(ALICES_NOTES, previous, new)]
}

#[track_caller]
fn sels(notify: &Message) -> Vec<String> {
    notify.documents().into_iter().map(|d| d.sel).collect()
}
