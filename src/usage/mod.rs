//! Application usages: what documents are called, what makes them valid, who may read and write
//! them, and their views.
//!
//! Each family of documents has a folder, built from [`common`] and listed in [`built_in`].
//! A [`Policy`] holds what the configuration says. A [`Catalog`] adds what is stored, and is the
//! one place that answers whether a caller sees a document, for XCAP and for SIP alike.

mod built_in;
mod capabilities;
mod catalog;
mod common;
mod content_checks;
mod directory;
mod group;
mod policy;
mod resource_lists;
pub(crate) mod service_config;
#[cfg(test)]
mod tests;
mod ue;
mod usages;
pub(crate) mod user_profile;
mod validation;

pub(crate) use self::{
    built_in::built_in_mime,
    catalog::Catalog,
    common::{
        Caller, Changed, Denied, DocumentSummary, DomainOwner, OrganisationSettings, ProfileLookup,
        Scopes, Settings, Stored, Topic, Topics, UeInitSettings, UniqueName, UsageSettings,
        ValidationContext, View, VisibleDocument, WritePermit, is_large, no_parent,
    },
    directory::is_directory,
    group::request as group_request,
    policy::Policy,
    usages::Usage,
    validation::Validation,
};
