//! The admin listener: the JSON API, health checks, metrics and the console.
//!
//! To add a route, see [`api`].

mod api;
mod console;
mod console_page;
mod credentials;
mod error;
mod health;
pub(crate) mod model;
mod openapi;
pub(crate) mod queries;
mod request;
mod router;
mod settings;
mod state;

pub(crate) use self::{
    api::transfer,
    credentials::{Credentials, Token},
    settings::Settings,
    state::{Admin, Server},
};
