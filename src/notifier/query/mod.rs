//! Operators' queries about subscriptions.

mod describe;
mod lost;
mod model;
mod scan;

pub(crate) use self::{
    lost::Losses,
    model::*,
    scan::{QueryScan, Sources},
};
