//! Documents, history, the change log and subscriptions, on disk.
