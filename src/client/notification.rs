//! Reading a notification and applying its patches, with a client's limits and errors.

use super::{Error, limits::LIMITS};
use crate::diff::{
    self,
    notification::{Notification, Patch},
};

impl Patch {
    /// The new version, given the one with the previous ETag. It equals the server's as
    /// canonical XML, and may differ in such things as quotes.
    pub fn apply(&self, document: &[u8]) -> Result<Vec<u8>, Error> {
        diff::apply(document, self.as_xml(), &LIMITS).map_err(|e| Error::Protocol(e.to_string()))
    }
}

impl Notification {
    /// Reads an `application/xcap-diff+xml` body. [`Self::full_state`] is false.
    pub fn parse(body: &[u8]) -> Result<Self, Error> {
        Self::read(body, &LIMITS).map_err(|e| Error::Protocol(format!("bad xcap-diff body: {e}")))
    }
}
