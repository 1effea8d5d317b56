//! A load generator, and a comparison with other servers on this machine.

pub(crate) mod compare;
mod documents;
mod fetch;
mod load;
mod outcome;
mod publish;
pub(crate) mod responder;
mod sip;
mod stream;
mod template;

pub(crate) use documents::{Organisation, Watch};
pub(crate) use fetch::Fetch;
pub(crate) use load::{Author, Load, Plan, Scenario};
pub(crate) use outcome::Outcome;
pub(crate) use sip::SipEndpoint;
pub(crate) use stream::{raise_open_file_limit, trusting};
