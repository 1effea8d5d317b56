//! The embedded engine: three SQLite files, so that no kind of write waits for another's flush.

mod archive;
mod bodies;
mod documents;
mod files;
mod leases;
mod pool;
mod shards;

use std::{path::Path, sync::Arc};

pub(super) use archive::{export, import};
use pool::Pool;
use rusqlite::ErrorCode;

use super::{Result, Settings, StoreError, settings::Retention};

/// Enough that one large body does not hold up the small ones.
const READERS: usize = 4;

pub(super) struct Sqlite {
    pub(super) secret: [u8; 32],
    retention: Retention,
    readers: Pool,
    /// Closes after the readers: only a writer that closes last folds the WAL into the file.
    writer: Pool,
    subscriptions: Pool,
    bodies: Pool,
    leases: Arc<leases::Leases>,
}

impl Sqlite {
    pub(super) async fn open(settings: &Settings, directory: &Path) -> Result<Self> {
        super::survive_size_limit()?;
        let (retention, directory) = (settings.retention(), directory.to_owned());
        pool::blocking(move || {
            let lock = Arc::new(files::lock(&directory)?);
            files::check_formats(&directory)?;
            let writer = files::DOCUMENTS.open(&directory)?;
            let secret = writer.query_one("SELECT secret FROM meta", [], |row| row.get(0))?;
            let readers = (0..READERS).map(|_| files::DOCUMENTS.open_to_read(&directory));
            Ok(Self {
                secret,
                retention,
                readers: Pool::new(readers.collect::<Result<_>>()?, &lock),
                writer: Pool::new(vec![writer], &lock),
                subscriptions: Pool::new(vec![files::SUBSCRIPTIONS.open(&directory)?], &lock),
                bodies: Pool::new(vec![files::BODIES.open(&directory)?], &lock),
                leases: Arc::default(),
            })
        })
        .await
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        let text = error.to_string();
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Full(text),
            Some(ErrorCode::DatabaseBusy) => Self::Unavailable(text),
            _ => Self::Failed(text),
        }
    }
}
