//! `xcap-diff` bodies (RFC 5874), and making and applying their patches (RFC 5261).

mod apply;
mod body;
mod component;
mod limits;
mod make;
pub(crate) mod notification;
#[cfg(test)]
mod tests;
mod wrapper;

pub(crate) use apply::apply;
pub(crate) use body::{Body, Item, NodeState};
pub(crate) use component::Component;
pub(crate) use make::Patch;
