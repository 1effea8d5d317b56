//! The embedded engine: three SQLite files, so that no kind of write waits for another's flush.

mod backup;
mod bodies;
mod documents;
mod engine;
mod files;
mod lease_table;
mod leases;
mod pool;
mod shards;

pub(super) use self::{
    backup::{export, import},
    engine::Sqlite,
};
