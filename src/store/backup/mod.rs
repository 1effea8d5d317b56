//! Copies a store's documents and their history to a file, and back into either engine.
//!
//! Both block their thread on file I/O, so they are for commands, not for the server.

mod file;

use std::{
    collections::HashSet,
    fmt::{self, Display},
    fs::File,
    io::{BufReader, BufWriter, Seek},
    path::Path,
};

use bytesize::ByteSize;
use file::{Reader, Writer};

pub(crate) use super::backup_item::Existing;
use super::{
    Result, Settings, StoreError, backup_item::BackupItem, postgres, setup::survive_size_limit,
    sqlite,
};
use crate::xcap::uri::DocumentKey;

/// What a backup holds.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    documents: HashSet<DocumentKey>,
    versions: u64,
    bytes: u64,
}

impl Summary {
    fn count(&mut self, item: &BackupItem) {
        if let BackupItem::Revision(revision) = item {
            self.versions += 1;
            self.bytes += revision.size() as u64;
            match revision.content {
                Some(_) => self.documents.insert(revision.key.clone()),
                None => self.documents.remove(&revision.key),
            };
        }
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = |count| if count == 1 { "" } else { "s" };
        let (documents, versions) = (self.documents.len() as u64, self.versions);
        write!(f, "{documents} document{} ", plural(documents))?;
        write!(f, "({versions} version{}, ", plural(versions))?;
        write!(f, "{})", ByteSize(self.bytes))
    }
}

/// Writes the store as it is at one moment, while servers go on using it. The file appears whole
/// or not at all. `progress` is told the bytes of documents done so far.
pub(crate) async fn write(
    settings: &Settings,
    data_dir: &Path,
    path: &Path,
    existing: Existing,
    progress: impl Fn(u64),
) -> Result<Summary> {
    let failed = |cause: &dyn Display| cannot("write", path, cause);
    survive_size_limit()?;
    if path.exists() {
        if existing == Existing::Refuse {
            return Err(failed(&"it exists; --replace overwrites it"));
        }
        // A mistyped name must not cost a database, a configuration or /dev/null.
        let old = path.is_file().then(|| File::open(path).map(Reader::new));
        if matches!(old, None | Some(Ok(Err(file::Fault::Foreign)))) {
            return Err(failed(&"it exists and is not an xcapd backup"));
        }
    }
    let absolute = std::path::absolute(path).map_err(|error| failed(&error))?;
    let directory = absolute.parent().unwrap_or(&absolute);
    let temporary = tempfile::Builder::new()
        .prefix(".xcapd-backup-")
        .tempfile_in(directory);
    let temporary = temporary.map_err(|error| failed(&error.kind()))?;

    let mut writer = Writer::new(BufWriter::new(temporary.as_file())).map_err(|e| failed(&e))?;
    let mut summary = Summary::default();
    let put = |item: BackupItem| {
        summary.count(&item);
        progress(summary.bytes);
        writer.put(&item).map_err(|error| failed(&error))
    };
    match &settings.url {
        None => sqlite::export(data_dir, put)?,
        Some(url) => postgres::export(url, settings, put).await?,
    }
    let finished = writer
        .finish()
        .and_then(|()| temporary.as_file().sync_all());
    let placed = finished.and_then(|()| Ok(temporary.persist(path)?));
    (placed.and_then(|_| File::open(directory)?.sync_all())).map_err(|error| failed(&error))?;
    Ok(summary)
}

/// Checks the whole file, then makes it the content of a store that no server is using, in one
/// transaction.
pub(crate) async fn restore(
    settings: &Settings,
    data_dir: &Path,
    path: &Path,
    existing: Existing,
    progress: impl Fn(u64),
) -> Result<Summary> {
    let failed = |cause: &dyn Display| cannot("restore", path, cause);
    survive_size_limit()?;
    let file = File::open(path).map_err(|error| failed(&error))?;
    let items = || {
        (&file).rewind().map_err(|error| failed(&error))?;
        let reader = Reader::new(BufReader::new(&file)).map_err(|fault| failed(&fault))?;
        Ok::<_, StoreError>(reader.map(|item| item.map_err(|fault| failed(&fault))))
    };
    items()?.try_for_each(|item| item.map(drop))?;

    let mut summary = Summary::default();
    let items = items()?.inspect(|item| {
        item.iter().for_each(|item| summary.count(item));
        progress(summary.bytes);
    });
    match &settings.url {
        None => sqlite::import(data_dir, existing, items)?,
        Some(url) => postgres::import(url, settings, existing, items).await?,
    }
    Ok(summary)
}

fn cannot(verb: &str, path: &Path, cause: &dyn Display) -> StoreError {
    StoreError::Invalid(format!("cannot {verb} {}: {cause}", path.display()))
}
