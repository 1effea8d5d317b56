//! What constraints need to know beyond the document.

use crate::sip::identity::Identity;

/// Where a document is stored, and what else is.
pub(crate) trait ValidationContext {
    /// The decoded XUI of the document's directory. `None` in the global tree, or if not known.
    fn xui(&self) -> Option<&str>;

    /// The decoded last segment of the document's URI, if known.
    fn file_name(&self) -> Option<&str>;

    /// `domain` is in lower case, with no final dot.
    fn domain(&self, domain: &str) -> DomainOwner;

    fn profile(&self, user: &Identity, index: u8) -> ProfileLookup;
}

/// Whose a domain is, seen from the document's directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DomainOwner {
    This,
    Another,
    Nobody,
}

/// Whether a user has a profile with some index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProfileLookup {
    Exists,
    NoSuchIndex,
    NoSuchUser,
}
