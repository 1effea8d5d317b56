//! The URIs of a UE's documents.

use crate::{
    usage::common::{UeId, without_scheme},
    xcap::uri::{DocumentName, PathParts, decode, encode},
};

/// The UE whose directory this lies in, if the XUI is no user's.
pub(super) fn directory_of(parts: PathParts) -> Option<UeId> {
    let xui = parts.xui().filter(|xui| xui.identity().is_none())?;
    Some(UeId::new(&xui.decoded()))
}

/// The UE that a file is named after.
pub(super) fn file_of(parts: PathParts) -> UeId {
    UeId::new(&decode(parts.rest))
}

/// The UE that this is the directory of, or that directory's one document.
pub(super) fn addressed_ue(parts: PathParts) -> Option<UeId> {
    let ue = directory_of(parts)?;
    (parts.rest.is_empty() || (!parts.is_nested() && file_of(parts) == ue)).then_some(ue)
}

/// The name of the one document in a UE's directory, spelled as the directory is.
pub(super) fn name_in_directory(collection: PathParts) -> Option<DocumentName> {
    let xui = collection.xui().filter(|_| !collection.is_nested())?;
    let file = encode(without_scheme(&xui.decoded())).into_owned();
    format!("{}{file}", collection.path).parse().ok()
}
