//! Documents, history, the change log and subscriptions, on disk.
//!
//! [`Store`] means the same on both engines: SQLite for one process, PostgreSQL for several nodes.

pub(crate) mod backup;
mod backup_item;
mod column;
mod documents;
mod error;
mod handle;
mod metrics;
mod model;
mod plan;
mod postgres;
mod queue;
mod rollback;
mod row;
mod settings;
mod setup;
mod shards;
mod sqlite;
#[cfg(test)]
mod tests;

pub(crate) use self::{
    error::StoreError, handle::Store, model::*, rollback::Rollback, settings::Settings,
};
use error::Result;
