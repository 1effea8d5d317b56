//! The `[store]` table.

use std::{
    fmt,
    num::{NonZeroU16, NonZeroU32},
    path::PathBuf,
    time::Duration,
};

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// A PostgreSQL database to share with other nodes. Absent: SQLite in the data directory.
    pub(crate) url: Option<DatabaseUrl>,
    /// Holds the database password, to keep it out of the configuration.
    pub(crate) password_file: Option<PathBuf>,
    /// Verifies the database's certificate. Absent: the system's roots do.
    pub(crate) ca: Option<PathBuf>,
    /// Pooled connections a node. A few nodes must fit PostgreSQL's default of 100.
    pub(crate) connections: NonZeroU16,
    /// Silence after which the database counts as unavailable. Well under the time for a takeover.
    #[serde(with = "humantime_serde")]
    pub(crate) timeout: Duration,
    /// Versions kept of each document, the current one included. Each is a whole copy.
    pub(crate) history: NonZeroU32,
    /// Changes kept in the log. More than the largest import, so that one outruns no node.
    pub(crate) change_log: NonZeroU32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            url: None,
            password_file: None,
            ca: None,
            connections: const { NonZeroU16::new(8).unwrap() },
            timeout: Duration::from_secs(2),
            history: const { NonZeroU32::new(20).unwrap() },
            change_log: const { NonZeroU32::new(200_000).unwrap() },
        }
    }
}

impl Settings {
    pub(super) fn retention(&self) -> Retention {
        Retention {
            history: self.history.get().into(),
            change_log: self.change_log.get().into(),
        }
    }
}

/// May hold a password, so it is never printed. It is parsed only when the store opens, because
/// an error in the configuration file quotes its line.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub(crate) struct DatabaseUrl(pub(super) String);

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("DatabaseUrl(..)")
    }
}

/// How much of the past a commit leaves in place.
#[derive(Clone, Copy)]
pub(super) struct Retention {
    pub(super) history: i64,
    pub(super) change_log: i64,
}
