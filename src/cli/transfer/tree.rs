//! A folder of documents, each in a file whose path is its name.

use std::{
    fs, io,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::Context;

use crate::xcap::uri::{DocumentName, UriError};

/// A file that stands for a document, or is where only such a file should be.
pub(super) struct Found {
    pub(super) path: PathBuf,
    pub(super) name: Result<DocumentName, UriError>,
}

/// In order of their paths. Passes over the files at the top, such as a README, over what is
/// hidden, such as `.git`, and over editors' backups.
pub(super) fn scan(root: &Path) -> anyhow::Result<Vec<Found>> {
    let (mut found, mut folders) = (Vec::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        for entry in entries.with_context(|| format!("cannot read {}", folder.display()))? {
            let (path, file_name) = (entry.path(), entry.file_name());
            let file_name = file_name.as_encoded_bytes();
            if file_name.starts_with(b".") || file_name.ends_with(b"~") {
                continue;
            }
            // A link to a folder is not followed, so no loop is. It counts as a file, to be refused.
            if entry.file_type()?.is_dir() {
                folders.push(path);
            } else if folder != root || path.is_dir() {
                let name = DocumentName::from_file(path.strip_prefix(root)?);
                found.push(Found { path, name });
            }
        }
    }
    found.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(found)
}

/// Replaces a file whole, and leaves one that has these bytes alone. Says whether it wrote.
pub(super) fn write(path: &Path, bytes: &[u8]) -> io::Result<bool> {
    if fs::read(path).is_ok_and(|old| old == bytes) {
        return Ok(false);
    }
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    // Made as any other file is, since a temporary one would be private whatever the umask.
    let create = |path: &Path| fs::File::create_new(path);
    let mut draft = tempfile::Builder::new()
        .prefix(".xcapd-")
        .make_in(folder, create)?;
    draft.write_all(bytes)?;
    draft.persist(path)?;
    Ok(true)
}

/// Removes a file, and the folders below `root` that this leaves empty.
pub(super) fn remove(root: &Path, path: &Path) -> io::Result<()> {
    fs::remove_file(path)?;
    for folder in path
        .ancestors()
        .skip(1)
        .take_while(|folder| *folder != root)
    {
        if fs::remove_dir(folder).is_err() {
            break;
        }
    }
    Ok(())
}
