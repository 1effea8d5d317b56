//! The two usages that configure a UE, and the masters that their documents are generated from.

pub(super) mod config;
pub(super) mod init_config;
mod master;
mod master_index;
mod names;
mod schema;
