//! The data directory: its lock, its files and their format.

use std::{
    fmt::Display,
    fs::{DirBuilder, File, TryLockError},
    io::{self, Read},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use rusqlite::{Connection, OpenFlags, config::DbConfig};

use crate::store::{
    Result, StoreError,
    setup::{FORMAT, check_format, fresh_secret},
};

/// A process that has just been killed may hold the lock a moment longer.
const LOCK_TIMEOUT: Duration = Duration::from_secs(1);

/// For a lock that a tool such as `sqlite3` holds. Our own connections never contend.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);

/// "xcap", in the header's application ID.
const APPLICATION: u32 = 0x7863_6170;

/// Where the index of a database's WAL is kept.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WalIndex {
    /// In the `-shm` file, which lets other processes read the database.
    Shared,
    /// In memory, which needs no room on the disk, and locks other processes out.
    Private,
}

pub(super) struct Database {
    name: &'static str,
    /// The SQL that leads to each format from the one before.
    migrations: [&'static str; FORMAT as usize],
    /// FULL flushes each commit. NORMAL may lose the last ones with the power, but stays whole.
    synchronous: &'static str,
    cache_kib: u32,
}

pub(super) const DOCUMENTS: Database = Database {
    name: "documents.db",
    migrations: [include_str!("documents.sql")],
    synchronous: "FULL",
    cache_kib: 8192,
};

pub(super) const SUBSCRIPTIONS: Database = Database {
    name: "subscriptions.db",
    migrations: [include_str!("subscriptions.sql")],
    synchronous: "NORMAL",
    // Records are read once, at the start, so only the tree above them is worth keeping.
    cache_kib: 1024,
};

pub(super) const BODIES: Database = Database {
    name: "bodies.db",
    migrations: [include_str!("bodies.sql")],
    synchronous: "NORMAL",
    cache_kib: 8192,
};

impl Database {
    pub(super) fn path(&self, directory: &Path) -> PathBuf {
        directory.join(self.name)
    }

    /// Opens the file for writing, creating or migrating it as needed.
    pub(super) fn open(&self, directory: &Path) -> Result<Connection> {
        self.open_with(directory, WalIndex::Shared)
    }

    /// Opens the file even if the disk has no room for its `-shm` file.
    pub(super) fn open_with_fallback(&self, directory: &Path) -> Result<(Connection, WalIndex)> {
        match self.open(directory) {
            Err(full @ StoreError::Full(_)) => {
                let db = self.open_with(directory, WalIndex::Private);
                Ok((db.map_err(|_| full)?, WalIndex::Private))
            }
            opened => Ok((opened?, WalIndex::Shared)),
        }
    }

    pub(super) fn open_with(&self, directory: &Path, index: WalIndex) -> Result<Connection> {
        let path = self.path(directory);
        let open = || {
            let mut db = connect(&path, OpenFlags::default(), index)?;
            let found = format_of(&db, &path)?;
            db.set_prepared_statement_cache_capacity(32);
            db.busy_timeout(BUSY_TIMEOUT)?;
            db.execute_batch(&format!(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = {}; PRAGMA fullfsync = ON;
                 PRAGMA wal_autocheckpoint = 4096; PRAGMA journal_size_limit = 33554432;
                 PRAGMA cache_size = -{}; PRAGMA temp_store = MEMORY;",
                self.synchronous, self.cache_kib
            ))?;
            if found < FORMAT {
                self.migrate(&mut db, found)?;
            }
            Ok(db)
        };
        open().map_err(|error| with_path(&path, error))
    }

    /// Needs no lock on the directory, and sees each commit of the process that has it.
    pub(super) fn open_to_read(&self, directory: &Path) -> Result<Connection> {
        let path = self.path(directory);
        let open = || {
            let db = connect(&path, OpenFlags::SQLITE_OPEN_READ_ONLY, WalIndex::Shared)?;
            format_of(&db, &path)?;
            Ok(db)
        };
        open().map_err(|error| with_path(&path, error))
    }

    fn migrate(&self, db: &mut Connection, from: u32) -> Result<()> {
        let tx = db.transaction()?;
        for step in &self.migrations[from as usize..] {
            tx.execute_batch(step)?;
        }
        if from == 0 && self.name == DOCUMENTS.name {
            tx.execute("INSERT INTO meta VALUES (0, ?)", [fresh_secret()?])?;
        }
        tx.pragma_update(None, "application_id", APPLICATION)?;
        tx.pragma_update(None, "user_version", FORMAT)?;
        tx.commit()?;
        // Puts the new format in the file's header, where older releases look for it.
        Ok(db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?)
    }
}

/// Gives back the space that a failed write took, if that can be done without waiting.
pub(super) fn shrink_log(db: &Connection) {
    let _ = db.busy_timeout(Duration::ZERO);
    let _ = db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    let _ = db.busy_timeout(BUSY_TIMEOUT);
}

fn connect(path: &Path, access: OpenFlags, index: WalIndex) -> Result<Connection> {
    // A directory whose name starts with `file:` is no URI.
    let flags = (access | OpenFlags::SQLITE_OPEN_NO_MUTEX) - OpenFlags::SQLITE_OPEN_URI;
    let db = match index {
        WalIndex::Shared => Connection::open_with_flags(path, flags)?,
        WalIndex::Private => Connection::open_with_flags_and_vfs(path, flags, "unix-excl")?,
    };
    // Or a cached statement is compiled again for each value of its LIMIT or range.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    Ok(db)
}

fn format_of(db: &Connection, path: &Path) -> Result<u32> {
    let (application, format, tables): (i64, u32, i64) = db.query_one(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    check_format(format, path.display())?;
    if application != i64::from(APPLICATION) && tables > 0 {
        return Err(StoreError::Failed("it is another program's file".into()));
    }
    Ok(format)
}

/// Refuses a newer store from its headers alone: merely opening a file makes SQLite write.
pub(super) fn check_formats(directory: &Path) -> Result<()> {
    for database in [DOCUMENTS, SUBSCRIPTIONS, BODIES] {
        let path = database.path(directory);
        let mut header = [0; 64];
        let read = File::open(&path).and_then(|mut file| file.read_exact(&mut header));
        // Whatever else is wrong with the file, SQLite will say when it opens it.
        if read.is_ok() && header.starts_with(b"SQLite format 3\0") {
            let [.., a, b, c, d] = header;
            check_format(u32::from_be_bytes([a, b, c, d]), path.display())?;
        }
    }
    Ok(())
}

/// Creates the directory if need be and locks it. The lock ends with the process, however it ends.
pub(super) fn lock(directory: &Path) -> Result<File> {
    let cannot_use = |error| failed(directory, error);
    create(directory).map_err(cannot_use)?;
    let handle = File::open(directory).map_err(cannot_use)?;
    let started = Instant::now();
    loop {
        match handle.try_lock() {
            Ok(()) => return Ok(handle),
            Err(TryLockError::Error(error)) => return Err(cannot_use(error)),
            Err(TryLockError::WouldBlock) if started.elapsed() > LOCK_TIMEOUT => {
                let location = format!("the data directory {}", directory.display());
                return Err(StoreError::Locked(location));
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_TIMEOUT / 50),
        }
    }
}

fn create(directory: &Path) -> io::Result<()> {
    let directory = std::path::absolute(directory)?;
    let missing = directory.ancestors().take_while(|a| !a.exists()).count();
    (DirBuilder::new().recursive(true).mode(0o700)).create(&directory)?;
    // A flushed write is still lost if the entry of its directory is.
    for parent in directory.ancestors().skip(1).take(missing) {
        File::open(parent)?.sync_all()?;
    }
    Ok(())
}

fn failed(path: &Path, cause: impl Display) -> StoreError {
    StoreError::Failed(format!("cannot use {}: {cause}", path.display()))
}

fn with_path(path: &Path, error: StoreError) -> StoreError {
    match error {
        StoreError::Failed(cause) => failed(path, cause),
        StoreError::Full(cause) => StoreError::Full(format!("{}: {cause}", path.display())),
        other => other,
    }
}
