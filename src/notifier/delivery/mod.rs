//! From a subscription that is due to the response to its NOTIFY. The [`Scheduler`] says when,
//! [`draft()`] and [`Bodies`] say what, and the [`Sender`] runs the transaction.

mod bodies;
mod draft;
mod liveness;
mod outage;
mod pacer;
mod request;
mod routes;
mod scheduler;
mod sender;
mod timers;

pub(super) use self::{
    bodies::Bodies,
    draft::draft,
    scheduler::{Event, Scheduler, Turn},
    sender::Sender,
};
