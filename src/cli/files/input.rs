//! Finding and reading the files named on a command line.

use std::{
    ffi::OsStr,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use percent_encoding::percent_decode_str;

use crate::{
    cli::read,
    xml::{self, Limits, XmlError},
};

/// `path` itself or, for a folder, the documents below it in order of name.
pub(super) fn expand(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    // Such as .git, and the ._name.xml that macOS leaves on a USB stick.
    let mut files = read::files_below(path, |name| name.starts_with(b"."))?;
    files.retain(|file| is_document(file));
    ensure!(!files.is_empty(), "{} holds no .xml file", path.display());
    Ok(files)
}

/// An `.xml` file, or any file where XCAP puts documents: a group's or a UE's has no extension.
fn is_document(path: &Path) -> bool {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let mut folders = path.iter().rev().skip(1).map(OsStr::to_str);
    let is_in_tree = match (folders.next().flatten(), folders.next().flatten()) {
        (Some("global"), _) | (Some("byGroupID"), Some("global")) => true,
        (Some(xui), Some("users")) => percent_decode_str(xui).any(|byte| byte == b':'),
        _ => false,
    };
    let extension = path.extension().unwrap_or_default();
    is_in_tree || extension.eq_ignore_ascii_case("xml")
}

/// A file, or standard input for `-`, converted to UTF-8. The inner error is the document's fault.
pub(super) fn read(path: &Path, limits: &Limits) -> anyhow::Result<Result<Vec<u8>, XmlError>> {
    // UTF-16 halves as it is converted. Two bytes more than that are enough for the refusal.
    let most = (limits.max_bytes as u64)
        .saturating_mul(2)
        .saturating_add(4);
    let bytes =
        read::at_most(path, most).with_context(|| format!("cannot read {}", path.display()))?;
    if bytes.len() as u64 == most {
        let limit = limits.max_bytes;
        let message = format!("the document is over the limit of {limit} bytes");
        return Ok(Err(XmlError::new(xml::XmlErrorKind::TooLarge, 1, message)));
    }
    Ok(xml::to_utf8(&bytes).map(Vec::from))
}
