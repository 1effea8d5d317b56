//! Application usages: what documents are called, who may read and write them, and their views.
//!
//! A [`Policy`] holds what the configuration says. A [`Catalog`] adds what is stored, and is the
//! one place that answers whether a caller sees a document, for XCAP and for SIP alike.

mod application;
mod caller;
mod capabilities;
mod catalog;
mod direct;
mod directory;
mod group;
mod organisation;
mod plain;
mod policy;
mod scheme;
mod service_config;
mod settings;
mod splice;
mod summary;
#[cfg(test)]
mod tests;
mod topic;
mod ue;
mod user_profile;
mod view;
mod write_permit;

pub(crate) use application::Usage;
pub(crate) use caller::{Caller, Scopes};
pub(crate) use catalog::{Catalog, Page, Stored};
pub(crate) use directory::is_directory;
pub(crate) use group::request as group_request;
pub(crate) use policy::{Policy, PolicyError};
pub(crate) use settings::{OrganisationSettings, Settings, UeInitSettings, UsageSettings};
pub(crate) use summary::{DocumentSummary, is_large};
pub(crate) use topic::{Changed, Topic, Topics};
pub(crate) use ue::UeId;
pub(crate) use user_profile::key as profile_key;
pub(crate) use view::{View, VisibleDocument};
pub(crate) use write_permit::{Denied, UniqueName, WritePermit};
