//! The manual: its commands work as they are printed, and what it names exists.

mod commands;
mod links;
mod page;
