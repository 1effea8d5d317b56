//! The settings: from a file, or built in.

pub(crate) mod example;
mod file;
#[cfg(test)]
mod tests;
mod warnings;

pub(crate) use file::{Config, DataDir};
