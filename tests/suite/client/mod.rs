//! The client library and its commands.
