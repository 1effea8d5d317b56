//! The configuration management client's side.
