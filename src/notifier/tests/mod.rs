//! The notifier in virtual time.
