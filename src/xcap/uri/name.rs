//! Paths below the XCAP root, each in its one canonical spelling.

use std::{borrow::Borrow, fmt, sync::Arc};

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

use super::parts::PathParts;

macro_rules! path_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub(crate) struct $name(ArcStr);

        impl $name {
            /// For text that was stored, or put together from canonical parts.
            pub(crate) fn from_canonical(path: &str) -> Self {
                Self(path.into())
            }

            pub(crate) fn as_str(&self) -> &str {
                &self.0
            }

            pub(crate) fn parts(&self) -> PathParts<'_> {
                PathParts::of(self.as_str())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

path_type! {
    /// A document as a caller names it: relative, percent-encoded, and fit for a `sel`.
    DocumentName
}

path_type! {
    /// A directory and all below it (RFC 5875 §4.1). Ends in `/`.
    Collection
}

path_type! {
    /// Where a document is stored: the one of its names that its usage prefers.
    DocumentKey
}

impl DocumentName {
    /// The key that is spelled like this name.
    pub(crate) fn to_key(&self) -> DocumentKey {
        DocumentKey(self.0.clone())
    }
}

impl DocumentKey {
    pub(crate) fn to_name(&self) -> DocumentName {
        DocumentName(self.0.clone())
    }
}

impl Borrow<str> for DocumentKey {
    fn borrow(&self) -> &str {
        &self.0
    }
}

/// The name of an application usage (RFC 4825 §5.1).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Auid(Arc<str>);

/// Text that cannot name an application usage.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not an AUID: use letters, digits, '.', '-' and '_', as in \"com.example.notes\"")]
pub(crate) struct InvalidAuid(String);

impl Auid {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Auid {
    type Error = InvalidAuid;

    fn try_from(text: String) -> Result<Self, InvalidAuid> {
        let legal = |c: char| c.is_ascii_alphanumeric() || ".-_".contains(c);
        if text.starts_with(|c: char| c.is_ascii_alphanumeric()) && text.chars().all(legal) {
            Ok(Self(text.into()))
        } else {
            Err(InvalidAuid(text))
        }
    }
}
