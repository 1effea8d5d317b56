//! The backup file: a signature, a format number, records, and a SHA-256 of all that.
//!
//! A record is its length, in four bytes with the highest first, and a [`Record`] in postcard's
//! stable wire format.

use std::io::{self, Read, Write};

use aws_lc_rs::digest::{Context, SHA256, SHA256_OUTPUT_LEN};
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    store::{backup_item::BackupItem, plan::RevisionRow},
    util::time::Timestamp,
    xcap::{ETag, Version, uri::DocumentKey},
};

const SIGNATURE: &[u8; 13] = b"xcapd backup\n";

/// Rises with any change to [`Record`]. A release reads its own and every earlier one.
const FORMAT: u32 = 1;

/// Plain types only, so that no change elsewhere alters the file.
#[derive(Serialize, Deserialize)]
enum Record<'a> {
    Revision {
        version: u64,
        key: &'a str,
        author: Option<&'a str>,
        at: u64,
        content: Option<(u64, Bytes)>,
    },
    UniqueName {
        name: &'a str,
        key: &'a str,
    },
    End {
        head: u64,
    },
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("it is not an xcapd backup")]
    Foreign,
    #[error("it has format {0}, and this xcapd reads formats up to {FORMAT}: run a newer xcapd")]
    Newer(u32),
    #[error("it is cut short or damaged")]
    Truncated,
    #[error("it is damaged")]
    Damaged,
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(super) struct Writer<W> {
    output: W,
    digest: Context,
}

impl<W: Write> Writer<W> {
    pub(super) fn new(output: W) -> io::Result<Self> {
        let digest = Context::new(&SHA256);
        let mut writer = Self { output, digest };
        writer.write(SIGNATURE)?;
        writer.write(&FORMAT.to_be_bytes())?;
        Ok(writer)
    }

    pub(super) fn put(&mut self, item: &BackupItem) -> io::Result<()> {
        let record = match item {
            BackupItem::Revision(revision) => Record::Revision {
                version: revision.version.0,
                key: revision.key.as_str(),
                author: revision.author.as_deref(),
                at: revision.at.0,
                content: (revision.content.clone()).map(|(etag, body)| (etag.0, body)),
            },
            BackupItem::UniqueName(name, key) => Record::UniqueName {
                name,
                key: key.as_str(),
            },
            BackupItem::End(head) => Record::End { head: head.0 },
        };
        let bytes = postcard::to_stdvec(&record).map_err(io::Error::other)?;
        let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
        self.write(&length.to_be_bytes())?;
        self.write(&bytes)
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.output.write_all(self.digest.finish().as_ref())?;
        self.output.flush()
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.digest.update(bytes);
        self.output.write_all(bytes)
    }
}

/// Yields items up to a [`BackupItem::End`], which it yields only if the whole file is sound, or up
/// to an error.
pub(super) struct Reader<R> {
    input: R,
    digest: Context,
    done: bool,
}

impl<R: Read> Reader<R> {
    pub(super) fn new(input: R) -> Result<Self, Fault> {
        let mut reader = Self {
            input,
            digest: Context::new(&SHA256),
            done: false,
        };
        match reader.bytes(SIGNATURE.len() as u64) {
            Ok(signature) if signature == SIGNATURE => {}
            Ok(_) | Err(Fault::Truncated) => return Err(Fault::Foreign),
            Err(fault) => return Err(fault),
        }
        match reader.number()? {
            format if format > FORMAT => Err(Fault::Newer(format)),
            _ => Ok(reader),
        }
    }

    fn item(&mut self) -> Result<BackupItem, Fault> {
        let length = self.number()?;
        let bytes = self.bytes(length.into())?;
        let record = postcard::from_bytes(&bytes).map_err(|_| Fault::Damaged)?;
        Ok(match record {
            Record::Revision {
                version,
                key,
                author,
                at,
                content,
            } => BackupItem::Revision(RevisionRow {
                version: Version(version),
                key: DocumentKey::from_canonical(key),
                content: content.map(|(etag, body)| (ETag(etag), body)),
                author: author.map(str::to_owned),
                at: Timestamp(at),
            }),
            Record::UniqueName { name, key } => {
                BackupItem::UniqueName(name.into(), DocumentKey::from_canonical(key))
            }
            Record::End { head } => {
                let digest = self.digest.clone().finish();
                let stated = self.bytes(SHA256_OUTPUT_LEN as u64)?;
                if stated != digest.as_ref() || self.input.read(&mut [0])? > 0 {
                    return Err(Fault::Damaged);
                }
                BackupItem::End(Version(head))
            }
        })
    }

    fn number(&mut self) -> Result<u32, Fault> {
        let bytes = self.bytes(4)?.try_into().map_err(|_| Fault::Truncated)?;
        Ok(u32::from_be_bytes(bytes))
    }

    /// Allocates as it reads, since a damaged length can be anything.
    fn bytes(&mut self, length: u64) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        if (self.input.by_ref().take(length).read_to_end(&mut bytes)? as u64) < length {
            return Err(Fault::Truncated);
        }
        self.digest.update(&bytes);
        Ok(bytes)
    }
}

impl<R: Read> Iterator for Reader<R> {
    type Item = Result<BackupItem, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = (!self.done).then(|| self.item())?;
        self.done = matches!(item, Ok(BackupItem::End(_)) | Err(_));
        Some(item)
    }
}
