//! Many subscribers on one thread.

mod driver;
mod fleet;
mod script;
#[cfg(test)]
mod tests;
mod wire;

pub(super) use driver::Radios;
pub(super) use fleet::News;
pub(super) use script::Script;
pub(crate) use wire::Access;
