//! Durability, backup and restore.
