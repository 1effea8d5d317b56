//! Offline configuration: what is loaded into a radio without a network.

mod bundle;
mod export;
mod folder;
mod object;
mod oma_dm;

pub(crate) use self::{
    bundle::{Bundle, Radio},
    export::{ManagementObject, Override},
    folder::write_folder,
    oma_dm::ddf,
};
