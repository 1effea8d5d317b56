//! Every stored document, in memory and mostly without its body, and who sees what of it.

mod history_access;
mod implied;
mod index;
mod listing;
mod numbers;
mod permits;
mod state;
mod update;

pub(crate) use self::state::Catalog;
