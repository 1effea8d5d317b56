//! Documents as files: a file's path below a folder is its document's name.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{DocumentName, UriError};

/// Trees travel to Windows and on USB sticks, which refuse `:`, `*` and the like.
const UNSAFE: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'%')
    .remove(b'.')
    .remove(b'-')
    .remove(b'_')
    .remove(b'@')
    .remove(b'+');

impl DocumentName {
    /// Relative, and never hidden. It stays below its folder, since no segment is `.` or `..`.
    pub(crate) fn to_file(&self) -> PathBuf {
        let file_name = |segment| {
            let name = utf8_percent_encode(segment, UNSAFE).to_string();
            name.strip_prefix('.')
                .map_or(name.clone(), |rest| format!("%2E{rest}"))
        };
        self.as_str().split('/').map(file_name).collect()
    }

    /// Takes any spelling, with escapes or without.
    pub(crate) fn from_file(relative: &Path) -> Result<Self, UriError> {
        let segments: Option<Vec<_>> = relative.iter().map(|segment| segment.to_str()).collect();
        let segments = segments.ok_or(UriError::Malformed("a file name that is not UTF-8"))?;
        segments.join("/").replace('?', "%3F").parse()
    }
}
