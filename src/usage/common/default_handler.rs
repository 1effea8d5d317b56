//! The default authorization policy (RFC 4825 §5.7), for resource lists and operators' usages.

use super::{
    handler::UsageHandler,
    lookup::Lookup,
    organisation::{AccessPolicy, Roles},
    write_permit::{Denied, WritePermit, require_user},
};
use crate::xcap::uri::PathParts;

#[derive(Debug)]
pub(crate) struct DefaultHandler;

impl UsageHandler for DefaultHandler {
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        match parts.xui() {
            Some(xui) => policy.organisations.manages_home(who, xui),
            None => who.identity.is_some(),
        }
    }

    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        match parts.xui() {
            Some(xui) if !catalog.access().organisations.manages_home(who, xui) => {
                Err(Denied::Forbidden(
                    "only its owner and their administrators write in a home directory",
                ))
            }
            None if !who.is_administrator_of_all => Err(Denied::Forbidden(
                "only the server's administrators write in the global tree",
            )),
            _ => {
                require_user(parts, who)?;
                Ok(WritePermit::to(parts.path).refuse_if_nested(catalog, parts))
            }
        }
    }
}
