//! A document as one caller sees it.

use serde::{Deserialize, Serialize};

use super::{caller::Scopes, ue_id::UeId};
use crate::{
    sip::identity::Identity,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, DocumentName},
    },
};

/// What a name stands for, to one caller, now. Equal `source` and `view` mean the same document.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct VisibleDocument {
    pub(crate) name: DocumentName,
    /// The stored document that it comes from; its own name if there is none.
    pub(crate) source: DocumentKey,
    pub(crate) view: View,
    /// Of the view: it changes exactly when the bytes that this caller gets do.
    pub(crate) etag: ETag,
    /// Of the source; zero if there is none. It may move while `etag` stays.
    pub(crate) version: Version,
}

/// How a document is derived from its source.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum View {
    Whole,
    /// A service configuration without `<off-network>`.
    OnNetwork,
    /// A group whose `<list>` holds only this member.
    Member(Identity),
    /// A master, as this UE's own document.
    Ue(UeId),
    /// The server's capabilities. They have no source and no history.
    Capabilities,
    /// The documents in a home that this reader may see. They have no source and no history.
    Directory(Identity, Scopes),
}

impl VisibleDocument {
    pub(crate) fn generated(name: &DocumentName, view: View, etag: ETag) -> Self {
        Self {
            name: name.clone(),
            source: name.to_key(),
            view,
            etag,
            version: Version::default(),
        }
    }
}

impl View {
    /// Whether it is made from no one stored document.
    pub(crate) fn is_generated(&self) -> bool {
        matches!(self, Self::Capabilities | Self::Directory(..))
    }
}
