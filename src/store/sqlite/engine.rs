//! The engine's connections and state.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;
use rusqlite::{Connection, ErrorCode, ffi};

use super::{
    files::{self, WalIndex},
    lease_table::Leases,
    pool::{self, Pool},
};
use crate::store::{Result, Settings, StoreError, settings::Retention, setup::survive_size_limit};

/// Enough that one large body does not hold up the small ones.
const READERS: usize = 4;

pub(in crate::store) struct Sqlite {
    pub(in crate::store) secret: [u8; 32],
    pub(super) retention: Retention,
    pub(super) readers: Pool,
    /// Closes after the readers: only a writer that closes last folds the WAL into the file.
    pub(super) writer: Pool,
    pub(super) subscriptions: Pool,
    pub(super) bodies: Pool,
    pub(super) leases: Arc<Leases>,
    /// The directory, while its documents are open with a private index.
    unshared: Mutex<Option<PathBuf>>,
}

impl Sqlite {
    pub(in crate::store) async fn open(settings: &Settings, directory: &Path) -> Result<Self> {
        survive_size_limit()?;
        let (retention, directory) = (settings.retention(), directory.to_owned());
        pool::blocking(move || {
            let lock = Arc::new(files::lock(&directory)?);
            files::check_formats(&directory)?;
            let (writer, readers, index) = open_documents(&directory)?;
            let secret = writer.query_one("SELECT secret FROM meta", [], |row| row.get(0))?;
            let (subscriptions, _) = files::SUBSCRIPTIONS.open_with_fallback(&directory)?;
            let (bodies, _) = files::BODIES.open_with_fallback(&directory)?;
            Ok(Self {
                secret,
                retention,
                readers: Pool::new(readers, &lock),
                writer: Pool::new(vec![writer], &lock),
                subscriptions: Pool::new(vec![subscriptions], &lock),
                bodies: Pool::new(vec![bodies], &lock),
                leases: Arc::default(),
                unshared: Mutex::new((index == WalIndex::Private).then_some(directory)),
            })
        })
        .await
    }

    /// Once the disk has room again, lets `xcapd backup` read the documents.
    pub(super) async fn share_documents(&self) -> Result<()> {
        let Some(directory) = self.unshared.lock().take() else {
            return Ok(());
        };
        let open = move || {
            let (writer, mut connections, index) = open_documents(&directory)?;
            if index == WalIndex::Private {
                tracing::warn!("the disk is nearly full: `xcapd backup` needs room and a restart");
            }
            connections.push(writer);
            Ok(connections)
        };
        pool::reopen(&[&self.readers, &self.writer], open).await
    }
}

/// The writer and the readers.
fn open_documents(directory: &Path) -> Result<(Connection, Vec<Connection>, WalIndex)> {
    let (writer, index) = files::DOCUMENTS.open_with_fallback(directory)?;
    let reader = |_| match index {
        WalIndex::Shared => files::DOCUMENTS.open_to_read(directory),
        // Only connections that may write share the process's lock.
        WalIndex::Private => files::DOCUMENTS.open_with(directory, index),
    };
    let readers = (0..READERS).map(reader).collect::<Result<_>>()?;
    Ok((writer, readers, index))
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        let text = error.to_string();
        let detail = error.sqlite_error().map(|error| error.extended_code.get());
        match error.sqlite_error_code() {
            _ if matches!(
                detail,
                Some(ffi::SQLITE_IOERR_SHMOPEN | ffi::SQLITE_IOERR_SHMSIZE)
            ) =>
            {
                Self::Full(format!("no room for the -shm file: {text}"))
            }
            Some(ErrorCode::DiskFull) => Self::Full(text),
            Some(ErrorCode::DatabaseBusy) => Self::Unavailable(text),
            _ => Self::Failed(text),
        }
    }
}
