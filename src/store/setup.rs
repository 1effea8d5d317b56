//! What both engines need when they open a store.

use nix::sys::signal::Signal;
use tokio::signal::unix::{SignalKind, signal};

use super::error::{Result, StoreError};

/// The layout of the tables, on either engine. A release opens its own and every earlier one.
pub(super) const FORMAT: u32 = 1;

pub(super) fn fresh_secret() -> Result<[u8; 32]> {
    let mut secret = [0; 32];
    aws_lc_rs::rand::fill(&mut secret)
        .map_err(|_| StoreError::Failed("the system gives no random numbers".into()))?;
    Ok(secret)
}

pub(super) fn check_format(found: u32, location: impl ToString) -> Result<()> {
    if found > FORMAT {
        let (location, supported) = (location.to_string(), FORMAT);
        return Err(StoreError::NewerFormat {
            location,
            found,
            supported,
        });
    }
    Ok(())
}

/// Makes a write past `ulimit -f` an error. By default its signal ends the process.
pub(super) fn survive_size_limit() -> Result<()> {
    // Tokio's handler stays in place after the stream is dropped.
    match signal(SignalKind::from_raw(Signal::SIGXFSZ as i32)) {
        Ok(_) => Ok(()),
        Err(error) => Err(StoreError::Failed(error.to_string())),
    }
}
