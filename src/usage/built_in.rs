//! The list of built-in application usages.

use bytes::Bytes;
use roxmltree::Document;

use super::{
    capabilities,
    common::{DocumentSummary, Summariser, UsageDefinition},
    directory, group, resource_lists, service_config, ue, user_profile,
};
use crate::{
    xcap::uri::{DocumentKey, Place},
    xml::{self, Fault, Limits},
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

fn summariser(key: Place) -> Option<Summariser> {
    let usage = BUILT_IN.iter().find(|usage| usage.auid == key.auid)?;
    usage.handler.summariser(key)
}

impl DocumentSummary {
    pub(crate) fn is_needed(key: &DocumentKey) -> bool {
        summariser(key.place()).is_some()
    }

    /// Parses the document, so keep it away from locks and from the SIP loop.
    pub(crate) fn read(key: &DocumentKey, body: &Bytes, limits: &Limits) -> Result<Self, Fault> {
        Ok(Self::of(key, &xml::parse(body, limits)?, body))
    }

    /// `document` is `body`, parsed.
    pub(crate) fn of(key: &DocumentKey, document: &Document, body: &Bytes) -> Self {
        let summarise = summariser(key.place()).expect("a summary is made only where it is needed");
        Self(summarise(key.place(), document, body))
    }
}
