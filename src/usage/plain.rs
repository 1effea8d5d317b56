//! Resource lists (RFC 4826) and operators' usages, under the default policy of RFC 4825 §5.7.

use super::{
    Catalog, Denied, Policy, Usage, WritePermit, organisation::Roles, scheme::Scheme,
    write_permit::require_user,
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
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        match place.xui() {
            Some(xui) => policy.organisations.keeps(who, xui),
            None => who.identity.is_some(),
        }
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        match place.xui() {
            Some(xui) if !catalog.policy().organisations.keeps(who, xui) => Err(Denied::Forbidden(
                "only its owner and their administrators write in a home directory",
            )),
            None if !who.is_administrator_of_all => Err(Denied::Forbidden(
                "only the server's administrators write in the global tree",
            )),
            _ => {
                require_user(place, who)?;
                Ok(WritePermit::to(place.path).flat(catalog, place))
            }
        }
    }
}
