//! The two usages that configure a UE, and the masters that their documents are generated from.

pub(super) mod config;
mod id;
pub(super) mod init;
mod master;
mod masters;

pub(crate) use id::UeId;
pub(super) use master::Master;
pub(super) use masters::Masters;

use super::{DocumentSummary, Policy, Topic, topic::Subject};
use crate::xcap::uri::{DocumentName, Place, decode, encode};

/// The UE whose directory this lies in, if the XUI is no user's.
pub(super) fn directory_of(place: Place) -> Option<UeId> {
    let xui = place.xui().filter(|xui| xui.identity().is_none())?;
    Some(UeId::new(&xui.decoded()))
}

/// The UE that a file is named after.
fn file_of(place: Place) -> UeId {
    UeId::new(&decode(place.rest))
}

/// The UE that this is the directory of, or that directory's one document.
fn addressed(place: Place) -> Option<UeId> {
    let ue = directory_of(place)?;
    (place.rest.is_empty() || (!place.is_nested() && file_of(place) == ue)).then_some(ue)
}

/// The name of the one document in a UE's directory, spelled as the directory is.
fn name_in_directory(collection: Place) -> Option<DocumentName> {
    let xui = collection.xui().filter(|_| !collection.is_nested())?;
    let file = encode(id::without_scheme(&xui.decoded())).into_owned();
    format!("{}{file}", collection.path).parse().ok()
}

/// What a change to a document touches for the UEs that get it, or one made from it.
pub(super) fn topics_of(
    policy: &Policy,
    key: Place,
    summary: Option<&DocumentSummary>,
) -> Vec<Topic> {
    let auid = key.auid;
    if auid != init::AUID && auid != config::AUID {
        return Vec::new();
    }
    let mut topics = vec![Subject::Ue(auid, &file_of(key)).topic()];
    if let Some(master) = summary.and_then(DocumentSummary::master)
        && let Some(id) = master.organisation(policy, key)
    {
        let selection = &master.selection;
        topics.extend((selection.instances.iter()).map(|ue| Subject::Ue(auid, ue).topic()));
        if selection.covers_all || !selection.serials.is_empty() {
            topics.push(Subject::Masters(auid, Some(id)).topic());
        }
        // Only these reach the UEs of other organisations.
        if !selection.serials.is_empty() || policy.default_organisation == Some(id) {
            topics.push(Subject::Masters(auid, None).topic());
        }
    }
    topics
}
