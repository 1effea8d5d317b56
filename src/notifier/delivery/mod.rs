//! From a subscription that is due to the answer to its NOTIFY.

pub(super) mod composing;
mod draft;
mod endpoint;
pub(super) mod liveness;
mod notify;
pub(super) mod outage;
mod outcome;
pub(super) mod pacer;
pub(super) mod parts;
pub(super) mod report;
pub(super) mod routes;

pub(crate) use endpoint::Endpoint;
