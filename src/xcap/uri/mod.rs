//! XCAP URIs (RFC 4825 §6): the root, and the collections, documents and nodes below it.

mod error;
mod file;
mod name;
mod parts;
mod resource;
mod root;
mod segment;
#[cfg(test)]
mod tests;

pub(crate) use error::UriError;
pub(crate) use file::{FileLayout, fit_file_name, is_shortened};
pub(crate) use name::{Auid, Collection, DocumentKey, DocumentName};
pub(crate) use parts::{PathParts, Subtree, Xui};
pub(crate) use resource::{NodeAddress, Resource};
pub(crate) use root::XcapRoot;
pub(crate) use segment::{all_but, decode, encode};
