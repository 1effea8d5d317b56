//! Names, rights and views: who gets which document, by every path that leads to one.

mod cast;
mod content;
mod custody;
mod groups;
mod heavy_user;
mod matrix;
mod names;
mod notify;
mod transfer;
mod ues;
mod writes;
