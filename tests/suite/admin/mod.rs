//! The admin listener and its commands.
