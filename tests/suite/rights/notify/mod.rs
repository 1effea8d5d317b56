//! The same rights and views, as subscribers meet them.

mod groups;
mod matrix;
mod phone_numbers;
mod ues;

use crate::{
    sip::{message::Message, peer::Peer, subscribe::Subscribe, watcher::Watcher},
    support::Server,
};

const BY_REFERENCE: &str = "message/external-body";

/// Over TCP, so that no body is too large.
#[track_caller]
fn watch(server: &Server, request: Subscribe) -> Watcher {
    Watcher::over(Peer::tcp(server), request)
}

/// Where an indirect NOTIFY's body is.
#[track_caller]
fn url_of(notify: &Message) -> String {
    let (_, rest) = notify.header("Content-Type").split_once("URL=\"").unwrap();
    rest.split_once('"').unwrap().0.to_owned()
}
