//! Many subscribers on one thread.

mod driver;
mod fleet;
mod messages;
mod sockets;
#[cfg(test)]
mod tests;

pub(super) use driver::Radios;
pub(super) use fleet::Expected;
pub(super) use messages::SubscribeSpec;
pub(crate) use sockets::SipEndpoint;
