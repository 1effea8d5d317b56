//! What a file's path and the command line tell of where a document will be stored.

use std::path::Path;

use percent_encoding::percent_decode_str;

use crate::{
    sip::identity::Identity,
    usage::{DomainOwner, ProfileLookup, ValidationContext, user_profile},
    xcap::uri::is_shortened,
};

/// What cannot be known without a server is taken to be in order.
pub(super) struct FileLocation<'a> {
    xui: Option<String>,
    file_name: Option<String>,
    knows_domain: &'a dyn Fn(&str) -> bool,
}

impl<'a> FileLocation<'a> {
    /// A path that ends in `users/<identity>/<name>` is taken for the document's URI.
    pub(super) fn of(path: &Path, knows_domain: &'a dyn Fn(&str) -> bool) -> Self {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let mut segments = path.iter().rev().map(|segment| {
            percent_decode_str(&segment.to_string_lossy())
                .decode_utf8_lossy()
                .into_owned()
        });
        let (name, directory, tree) = (segments.next(), segments.next(), segments.next());
        let xui = directory
            .filter(|xui| !is_shortened(xui))
            .filter(|xui| tree.as_deref() == Some("users") && xui.parse::<Identity>().is_ok());
        Self {
            // Elsewhere a file may have any name, but one that claims an index is held to it.
            file_name: name.filter(|name| {
                xui.is_some()
                    || user_profile::index_in_name(name)
                        .is_some_and(|_| name.contains(char::is_numeric))
            }),
            xui,
            knows_domain,
        }
    }
}

impl ValidationContext for FileLocation<'_> {
    fn xui(&self) -> Option<&str> {
        self.xui.as_deref()
    }

    fn file_name(&self) -> Option<&str> {
        self.file_name.as_deref()
    }

    fn domain(&self, domain: &str) -> DomainOwner {
        if (self.knows_domain)(domain) {
            DomainOwner::This
        } else {
            DomainOwner::Nobody
        }
    }

    fn profile(&self, _: &Identity, _: u8) -> ProfileLookup {
        ProfileLookup::Exists
    }
}
