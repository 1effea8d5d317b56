//! Health, metrics, the JSON API and the console.

pub(crate) mod fleet;
