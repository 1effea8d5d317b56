//! `xcap-diff` bodies (RFC 5874), and making and applying their patches (RFC 5261).

mod body;
mod component;
mod make;
mod report;
mod wrapper;

pub(crate) use body::{Body, Item, Presence};
pub(crate) use component::Component;
pub(crate) use make::Patch;
pub(crate) use report::{DocumentEdit, Entry, Report, ReportError};

const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-diff";
