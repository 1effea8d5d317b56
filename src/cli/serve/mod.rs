//! The commands that run a server and make credentials for it.

mod digest_user;
mod logging;
mod run;
mod token;

pub(super) use self::{digest_user::DigestUser, run::Serve, token::Token};
