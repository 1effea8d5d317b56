//! The UE configuration and the UE initial configuration, and what they share.

pub(super) mod config;
pub(super) mod init_config;
mod selection;

pub(super) use self::selection::constraints;
