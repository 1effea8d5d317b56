//! Real processes under load and under faults, checked against the promises by one checker.
//!
//! Each test prints its figures: run with `--nocapture` to see them.

mod checker;
mod cluster;
mod dispatcher;
mod load;
mod outage;
mod single_node;
mod subscribers;
mod writers;

use crate::{
    store::{self, postgres::Postgres},
    support::{Server, Setup},
};

/// Lets one identity stand for all the radios, and notifies it of every change.
const NOTIFY: &str =
    "notify = { min_interval = '0s', min_expires = '1s', max_subscriptions_per_identity = 100000 }";

fn single() -> Setup {
    Setup::new().config(NOTIFY)
}

fn two_nodes(database: &Postgres) -> [Server; 2] {
    [(); 2].map(|()| store::node(database).config(NOTIFY).start())
}
