//! What the notifier remembers.

mod pool;
pub(super) mod subscription;
pub(super) mod table;
pub(super) mod terms;
pub(super) mod timers;
pub(super) mod told;
pub(super) mod watch;
pub(super) mod weight;
