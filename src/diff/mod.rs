//! `xcap-diff` bodies (RFC 5874), and making and applying their patches (RFC 5261).

mod apply;
mod body;
mod component;
mod make;
mod report;
#[cfg(test)]
mod tests;
mod wrapper;

pub(crate) use apply::apply;
pub(crate) use body::{Body, Item, Presence};
pub(crate) use component::Component;
pub(crate) use make::Patch;
pub(crate) use report::{DocumentEdit, Entry, Report};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-diff";

/// An applier scans the siblings of a node for each operation, so beyond this a GET is cheaper.
const MAX_OPERATIONS: usize = 4096;
