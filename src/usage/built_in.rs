//! The list of built-in application usages.

use bytes::Bytes;
use roxmltree::Document;

use super::{
    capabilities,
    common::{DocumentSummary, Summariser, UsageDefinition},
    directory, group, resource_lists, service_config, ue, user_profile,
};
use crate::{
    xcap::uri::{DocumentKey, PathParts},
    xml::{self, Limits, XmlError},
};

/// To add a usage, give it a folder that defines its `USAGE`, and add that here.
/// For a file that does not parse, `xcapd check` takes the first whose root element it mentions.
pub(super) static BUILT_IN: &[&UsageDefinition] = &[
    &service_config::USAGE,
    &resource_lists::USAGE,
    &ue::init_config::USAGE,
    &ue::config::USAGE,
    &user_profile::USAGE,
    &group::USAGE,
    &capabilities::USAGE,
    &directory::USAGE,
];

fn summariser(key: PathParts) -> Option<Summariser> {
    let usage = BUILT_IN.iter().find(|usage| usage.auid == key.auid)?;
    usage.handler.summariser(key)
}

impl DocumentSummary {
    pub(crate) fn is_needed(key: &DocumentKey) -> bool {
        summariser(key.parts()).is_some()
    }

    /// Parses the document, so keep it away from locks and from the SIP loop.
    pub(crate) fn read(key: &DocumentKey, body: &Bytes, limits: &Limits) -> Result<Self, XmlError> {
        Ok(Self::of(key, &xml::parse(body, limits)?, body))
    }

    /// `document` is `body`, parsed.
    pub(crate) fn of(key: &DocumentKey, document: &Document, body: &Bytes) -> Self {
        let summarise = summariser(key.parts()).expect("a summary is made only where it is needed");
        Self(summarise(key.parts(), document, body))
    }
}

/// The MIME type of a built-in usage's stored documents.
pub(crate) fn built_in_mime(auid: &str) -> Option<&'static str> {
    let mut stored = BUILT_IN.iter().filter(|usage| usage.schema.is_some());
    let usage = stored.find(|usage| usage.auid == auid || usage.auid_aliases.contains(&auid))?;
    Some(usage.mime)
}
