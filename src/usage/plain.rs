//! Resource lists (RFC 4826) and operators' usages, under the default policy of RFC 4825 §5.7.

use super::{
    Catalog, Denied, Grant, Policy, Usage, grant::require_user, organisation::Standing,
    scheme::Scheme,
};
use crate::{rules::Rules, xcap::uri::Place};

pub(super) const RESOURCE_LISTS: &str = "resource-lists";

pub(super) fn resource_lists() -> Usage {
    Usage::stored(
        "application/resource-lists+xml",
        &Plain,
        Rules::ResourceLists,
    )
}

#[derive(Debug)]
pub(super) struct Plain;

impl Scheme for Plain {
    fn could_read(&self, policy: &Policy, place: Place, who: Standing) -> bool {
        match place.xui() {
            Some(xui) => policy.organisations.keeps(who, xui),
            None => who.identity.is_some(),
        }
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Standing) -> Result<Grant, Denied> {
        match place.xui() {
            Some(xui) if !catalog.policy().organisations.keeps(who, xui) => Err(Denied::Forbidden(
                "only its owner and their administrators write in a home directory",
            )),
            None if !who.is_administrator_of_all => Err(Denied::Forbidden(
                "only the server's administrators write in the global tree",
            )),
            _ => {
                require_user(place, who)?;
                Ok(Grant::to(place.path).flat(catalog, place))
            }
        }
    }
}
