//! The shared engine.
//!
//! A node can freeze at any point, so the database ends a transaction whose client falls silent,
//! and no transaction that holds a lock asks for a result too large for a socket's buffer.

mod backup;
mod bodies;
mod connection;
mod connector;
mod documents;
mod engine;
mod failover;
mod leases;
mod listener;
mod schema;
mod session;
mod subscriptions;
mod target;

pub(super) use self::{
    backup::{export, import},
    engine::Postgres,
};
