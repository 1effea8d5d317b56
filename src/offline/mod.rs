//! Configuration for radios with no network.
