//! A folder of documents, each in a file whose path is its name.
//!
//! A file or folder whose name had to be shortened has the whole of it in a hidden file beside it.

use std::{
    fs, io,
    io::Write,
    path::{Path, PathBuf},
};

use crate::{
    cli::read,
    xcap::uri::{DocumentName, UriError, is_shortened},
};

/// A file that stands for a document, or is where only such a file should be.
pub(super) struct Found {
    pub(super) path: PathBuf,
    pub(super) name: Result<DocumentName, UriError>,
}

/// In order of their paths. Passes over the files at the top, such as a README, over what is
/// hidden, such as `.git`, and over editors' backups.
pub(super) fn scan(root: &Path) -> anyhow::Result<Vec<Found>> {
    let mut found = Vec::new();
    for path in read::files_below(root, |name| name.starts_with(b".") || name.ends_with(b"~"))? {
        let relative = path.strip_prefix(root)?;
        // A link to a folder is listed even at the top, to be refused.
        if relative.iter().count() > 1 || path.is_dir() {
            let name = name_of(root, relative);
            found.push(Found { path, name });
        }
    }
    Ok(found)
}

/// Where the whole name of a file or folder is, if it was shortened.
fn name_file(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    is_shortened(name).then(|| path.with_file_name(format!(".{name}.name")))
}

fn name_of(root: &Path, relative: &Path) -> Result<DocumentName, UriError> {
    let (mut path, mut whole) = (root.to_owned(), PathBuf::new());
    for segment in relative {
        path.push(segment);
        match name_file(&path).map(fs::read_to_string) {
            None => whole.push(segment),
            Some(Ok(name)) => whole.push(name.trim_end()),
            Some(Err(_)) => return Err(UriError::Malformed("a shortened name with no .name file")),
        }
    }
    DocumentName::from_file(&whole)
}

/// Keeps the whole of each segment of `name` that `path` shortens.
pub(super) fn write_names(path: &Path, name: &DocumentName) -> io::Result<()> {
    for (path, segment) in path.ancestors().zip(name.as_str().rsplit('/')) {
        if let Some(file) = name_file(path) {
            write(&file, format!("{segment}\n").as_bytes())?;
        }
    }
    Ok(())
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
    let remove_name = |path| name_file(path).map_or(Ok(()), fs::remove_file);
    fs::remove_file(path)?;
    remove_name(path)?;
    for folder in path
        .ancestors()
        .skip(1)
        .take_while(|folder| *folder != root)
    {
        if fs::remove_dir(folder).is_err() {
            break;
        }
        remove_name(folder)?;
    }
    Ok(())
}
