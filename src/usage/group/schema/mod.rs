//! The elements of a group document.

pub(super) mod mcptt;
pub(super) mod oma;
pub(super) mod xcapd;
