//! Documents as files: a file's path below a folder is its document's name.

use std::{
    borrow::Cow,
    path::{Path, PathBuf},
};

use aws_lc_rs::digest::{SHA256, digest};
use foldhash::HashSet;
use percent_encoding::{AsciiSet, percent_decode_str, percent_encode_byte, utf8_percent_encode};

use super::{error::UriError, name::DocumentName, segment::all_but};

/// Trees travel to Windows and on USB sticks, which refuse `:`, `*` and the like.
const UNSAFE: &AsciiSet = &all_but(b"%.-_@+");
/// Of one file's name, on every common file system.
const NAME_MAX: usize = 255;
/// In a shortened name, before its hash. No spelling of a segment has it.
const SHORTENED: &str = "%%";

/// An ASCII name as it is, or its start and a hash if no file can have so long a name.
pub(crate) fn fit_file_name(name: &str) -> Cow<'_, str> {
    match name.len() > NAME_MAX {
        true => shorten(name).into(),
        false => name.into(),
    }
}

/// Whether a file's name holds only the start of its segment.
pub(crate) fn is_shortened(file_name: &str) -> bool {
    file_name.contains(SHORTENED)
}

fn shorten(name: &str) -> String {
    let hash = hex::encode(&digest(&SHA256, name.as_bytes()).as_ref()[..16]);
    format!("{name:.100}{SHORTENED}{hash}")
}

/// Windows keeps some names for devices, and it and FAT drop a final dot.
fn is_portable(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name).to_ascii_lowercase();
    let is_device = matches!(
        stem.as_bytes(),
        b"con"
            | b"prn"
            | b"aux"
            | b"nul"
            | [b'c', b'o', b'm', b'1'..=b'9']
            | [b'l', b'p', b't', b'1'..=b'9']
    );
    name.len() <= NAME_MAX && !name.ends_with('.') && !is_device
}

/// Gives each document of a folder a file of its own, also where case does not count.
#[derive(Default)]
pub(crate) struct FileLayout {
    /// Files and folders, in lower case.
    taken: HashSet<String>,
    folders: HashSet<String>,
}

impl FileLayout {
    /// Notes a file that is there already.
    pub(crate) fn reserve(&mut self, relative: &Path) {
        let path = relative.to_string_lossy();
        let folders = path.match_indices('/').map(|(at, _)| &path[..at]);
        for folder in folders {
            if self.folders.insert(folder.to_owned()) {
                self.taken.insert(folder.to_lowercase());
            }
        }
        self.taken.insert(path.to_lowercase());
    }

    /// Relative, and never hidden. It stays below its folder, since no segment is `.` or `..`.
    pub(crate) fn add(&mut self, name: &DocumentName) -> PathBuf {
        let mut path = PathBuf::new();
        let mut segments = name.as_str().split('/').peekable();
        while let Some(segment) = segments.next() {
            let is_free = |spelling: &String| {
                let path = path.join(spelling).display().to_string();
                !self.taken.contains(&path.to_lowercase())
            };
            let is_its_folder = |spelling: &String| {
                self.folders
                    .contains(&*path.join(spelling).to_string_lossy())
            };
            let is_folder = segments.peek().is_some();
            let mut usual = utf8_percent_encode(segment, UNSAFE).to_string();
            if usual.starts_with('.') {
                usual.replace_range(..1, "%2E");
            }
            let escaped = percent_decode_str(segment).map(percent_encode_byte);
            let mut spellings = [usual.clone(), escaped.collect()].into_iter();
            let fits = |s: &String| is_folder && is_its_folder(s) || is_portable(s) && is_free(s);
            let spelling = spellings.find(fits).unwrap_or_else(|| shorten(&usual));
            path.push(spelling);
        }
        self.reserve(&path);
        path
    }
}

impl DocumentName {
    /// Takes any spelling, with escapes or without, but no shortened one.
    pub(crate) fn from_file(relative: &Path) -> Result<Self, UriError> {
        let segments: Option<Vec<_>> = relative.iter().map(|segment| segment.to_str()).collect();
        let segments = segments.ok_or(UriError::Malformed("a file name that is not UTF-8"))?;
        segments.join("/").replace('?', "%3F").parse()
    }
}
