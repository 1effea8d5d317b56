//! Names, rights and views: who gets which document, by every path that leads to one.

mod content;
mod fixtures;
mod groups;
mod heavy_user;
mod history_access;
mod matrix;
mod names;
mod notify;
mod transfer;
mod ues;
mod writes;
