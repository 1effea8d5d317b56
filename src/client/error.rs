//! What can go wrong for a client.

use std::{io, path::PathBuf};

/// Why a request, a subscription or a local copy failed. No message holds a secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A URI, a credential or another argument cannot be used.
    #[error("{0}")]
    Input(String),
    /// The server could not be reached, or did not answer.
    #[error("{0}")]
    Unreachable(String),
    /// The server said no.
    #[error("{status} {reason}")]
    Refused {
        /// The HTTP or SIP status code.
        status: u16,
        /// The status phrase and the server's explanation, for a person to read.
        reason: String,
    },
    /// The server ended the subscription, with the reason that it gave.
    #[error("the server ended the subscription ({0})")]
    Terminated(String),
    /// The server sent something that cannot be understood.
    #[error("{0}")]
    Protocol(String),
    /// A local file could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file or directory.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

impl Error {
    /// The status code, if the server refused.
    pub fn status(&self) -> Option<u16> {
        match self {
            Self::Refused { status, .. } => Some(*status),
            _ => None,
        }
    }

    pub(super) fn refused(status: u16, phrase: &str, explanation: &str) -> Self {
        let reason = match explanation.trim() {
            "" => phrase.to_owned(),
            explanation => format!("{phrase}: {explanation}"),
        };
        Self::Refused { status, reason }
    }

    /// Names the innermost cause: the layers above it only say that they failed.
    pub(super) fn unreachable(peer: impl std::fmt::Display, error: &dyn std::error::Error) -> Self {
        let mut cause = error;
        while let Some(inner) = cause.source() {
            cause = inner;
        }
        Self::Unreachable(format!("cannot reach {peer}: {cause}"))
    }
}
