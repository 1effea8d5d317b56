//! The URIs of a UE's documents.

use crate::{
    usage::common::{UeId, without_scheme},
    xcap::uri::{DocumentName, Place, decode, encode},
};

/// The UE whose directory this lies in, if the XUI is no user's.
pub(super) fn directory_of(place: Place) -> Option<UeId> {
    let xui = place.xui().filter(|xui| xui.identity().is_none())?;
    Some(UeId::new(&xui.decoded()))
}

/// The UE that a file is named after.
pub(super) fn file_of(place: Place) -> UeId {
    UeId::new(&decode(place.rest))
}

/// The UE that this is the directory of, or that directory's one document.
pub(super) fn addressed_ue(place: Place) -> Option<UeId> {
    let ue = directory_of(place)?;
    (place.rest.is_empty() || (!place.is_nested() && file_of(place) == ue)).then_some(ue)
}

/// The name of the one document in a UE's directory, spelled as the directory is.
pub(super) fn name_in_directory(collection: Place) -> Option<DocumentName> {
    let xui = collection.xui().filter(|_| !collection.is_nested())?;
    let file = encode(without_scheme(&xui.decoded())).into_owned();
    format!("{}{file}", collection.path).parse().ok()
}
