//! The mirror's directory. Nothing is written outside it, and no file is seen half written.

use std::{
    fs::{self, Permissions},
    io::{self, ErrorKind, Write},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use aws_lc_rs::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};

use crate::{
    client::Error,
    xcap::uri::{DocumentName, fit_file_name},
};

/// Holds a record of each copy, and temporary files. No AUID starts with a dot.
const RECORDS: &str = ".xcapd";

#[derive(Clone)]
pub(super) struct Files(PathBuf);

/// A document and the ETag of its version.
pub(super) struct LocalCopy {
    pub(super) etag: String,
    pub(super) bytes: Vec<u8>,
}

/// The hash shows whether the file is still the version that the ETag names.
#[derive(Serialize, Deserialize)]
struct Record {
    name: String,
    etag: String,
    sha256: String,
}

impl Files {
    /// Also gives the documents that an earlier run left.
    pub(super) fn open(directory: &Path) -> Result<(Self, Vec<DocumentName>), Error> {
        fs::create_dir_all(directory).map_err(at(directory))?;
        let files = Self(directory.to_owned());
        let records = files.make_directories([RECORDS])?;
        let name_in =
            |entry: io::Result<fs::DirEntry>| read_record(&entry.ok()?.path())?.name.parse().ok();
        let names = fs::read_dir(&records)
            .map_err(at(&records))?
            .filter_map(name_in);
        Ok((files, names.collect()))
    }

    /// A canonical name has no empty, `.` or `..` segment, and an encoded slash stays encoded.
    pub(super) fn path(&self, name: &DocumentName) -> PathBuf {
        let mut path = self.0.clone();
        for segment in name.as_str().split('/') {
            path.push(&*fit_file_name(segment));
        }
        path
    }

    /// `None` if there is no copy, or somebody has changed it.
    pub(super) fn read(&self, name: &DocumentName) -> Option<LocalCopy> {
        let record = read_record(&self.record_path(name))?;
        let bytes = fs::read(self.path(name)).ok()?;
        (sha256(&bytes) == record.sha256).then_some(LocalCopy {
            etag: record.etag,
            bytes,
        })
    }

    pub(super) fn write(&self, name: &DocumentName, copy: &LocalCopy) -> Result<(), Error> {
        self.make_directories(directories(name))?;
        let record = Record {
            name: name.to_string(),
            etag: copy.etag.clone(),
            sha256: sha256(&copy.bytes),
        };
        // The record first: after a crash between the two, the copy is known and known to be stale.
        let record = serde_json::to_vec(&record).expect("strings are valid JSON");
        self.replace(&self.record_path(name), &record)?;
        self.replace(&self.path(name), &copy.bytes)
    }

    /// Removes the copy, and the directories that this leaves empty.
    pub(super) fn remove(&self, name: &DocumentName) -> Result<(), Error> {
        let mut directory = self.make_directories(directories(name))?;
        for path in [self.path(name), self.record_path(name)] {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(at(&path)(error)),
                _ => {}
            }
        }
        for _ in directories(name) {
            if fs::remove_dir(&directory).is_err() {
                break;
            }
            directory.pop();
        }
        Ok(())
    }

    /// Refuses a symbolic link on the way, which could lead anywhere.
    fn make_directories<'a>(
        &self,
        segments: impl IntoIterator<Item = &'a str>,
    ) -> Result<PathBuf, Error> {
        let mut path = self.0.clone();
        for segment in segments {
            path.push(&*fit_file_name(segment));
            match fs::symlink_metadata(&path) {
                Ok(found) if found.is_dir() => Ok(()),
                Ok(_) => Err(io::Error::other(
                    "a file or a symbolic link stands in the place of a directory",
                )),
                Err(_) => fs::create_dir(&path),
            }
            .map_err(at(&path))?;
        }
        Ok(path)
    }

    fn replace(&self, path: &Path, bytes: &[u8]) -> Result<(), Error> {
        let records = self.make_directories([RECORDS])?;
        let write = || {
            // As any new file: the umask decides.
            let mode = Permissions::from_mode(0o666);
            let mut file = tempfile::Builder::new()
                .permissions(mode)
                .tempfile_in(&records)?;
            file.write_all(bytes)?;
            file.as_file().sync_data()?;
            Ok(file.into_temp_path().persist(path)?)
        };
        write().map_err(at(path))
    }

    fn record_path(&self, name: &DocumentName) -> PathBuf {
        self.0
            .join(RECORDS)
            .join(sha256(name.as_str().as_bytes()) + ".json")
    }
}

fn directories(name: &DocumentName) -> impl Iterator<Item = &str> {
    name.parts().directory().split_terminator('/')
}

fn read_record(path: &Path) -> Option<Record> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn sha256(bytes: &[u8]) -> String {
    hex::encode(digest(&SHA256, bytes))
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    let path = path.to_owned();
    |cause| Error::File { path, cause }
}
