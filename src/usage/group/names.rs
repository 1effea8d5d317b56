//! A group's names: in its owner's home, and by ID in the global tree.

use crate::{
    sip::identity::Identity,
    xcap::uri::{PathParts, Subtree, decode, encode},
};

pub(super) const AUID: &str = "org.openmobilealliance.groups";
pub(super) const HOMES: &str = "org.openmobilealliance.groups/users/";
pub(super) const BY_ID: &str = "byGroupID/";
/// As the MCOP SDK spells it.
const BY_ID_MISSPELT: &str = "byGroup/";

/// What follows `byGroupID/`.
pub(super) fn id_segment(parts: PathParts<'_>) -> Option<&str> {
    let rest = Some(parts.rest).filter(|_| parts.subtree == Subtree::Global)?;
    let id = (rest.strip_prefix(BY_ID)).or_else(|| rest.strip_prefix(BY_ID_MISSPELT))?;
    (!id.contains('/')).then_some(id)
}

/// The ID in a name, spelled as the catalog spells it.
pub(super) fn normal_id(parts: PathParts) -> Option<String> {
    let id: Identity = decode(id_segment(parts)?).parse().ok()?;
    Some(encode(id.as_str()).into_owned())
}
