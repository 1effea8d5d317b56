//! Subscriptions and notifications.
