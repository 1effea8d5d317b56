//! The real notifier and reader in virtual time, with no sockets and no store.
//!
//! Rules and faults are named as in `tests/suite/sip`.

mod database;
mod documents;
mod fairness;
mod hops;
mod outages;
mod pacing;
mod parts;
mod recovery;
mod rig;
mod rollout;
mod simulation;
mod timing;
mod wall_clock;
mod wire;
