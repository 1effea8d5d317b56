//! What every application usage is built from. It imports no usage, and not the catalog.

mod caller;
mod definition;
pub(super) mod domain;
mod handler;
mod indexes;
mod lookup;
mod organisation;
mod settings;
pub(super) mod splice;
mod summary;
pub(super) mod topic;
mod ue_id;
mod validation_context;
mod view;
mod write_permit;

pub(crate) use self::{
    caller::*,
    definition::*,
    handler::*,
    indexes::*,
    lookup::*,
    organisation::*,
    settings::*,
    summary::*,
    topic::{Changed, Topic, Topics},
    ue_id::*,
    validation_context::*,
    view::*,
    write_permit::*,
};
