//! Offline configuration: what is loaded into a radio without a network.

mod export;
mod object;
mod oma_dm;

pub(crate) use self::{
    export::{ManagementObject, Override},
    oma_dm::ddf,
};
