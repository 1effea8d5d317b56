//! Documents for tests to store, with their names and types.

use super::{CHIEF, Server};

pub const SERVICE_CONFIG: &str =
    "org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml";
pub const SERVICE_CONFIG_TYPE: &str = "application/vnd.3gpp.mcptt-service-config+xml";

/// In the usual set-up's own usage, which takes any XML.
pub const ALICES_NOTES: &str = "com.example.notes/users/sip:alice@example.com/index";
pub const NOTES_TYPE: &str = "application/vnd.example.notes+xml";

pub const ELEMENT_TYPE: &str = "application/xcap-el+xml";
pub const ATTRIBUTE_TYPE: &str = "application/xcap-att+xml";

/// A valid service configuration of `example.com`. `value` is its off-network hang time in seconds
/// and, modulo 200, its `min-length-alias`, so a server's on-network view changes with it too.
pub fn service_config(value: u32) -> String {
    let alias = value % 200;
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="example.com">
    <common>
      <min-length-alias>{alias}</min-length-alias>
      <broadcast-group>
        <num-levels-group-hierarchy>3</num-levels-group-hierarchy>
        <num-levels-user-hierarchy>4</num-levels-user-hierarchy>
      </broadcast-group>
    </common>
    <off-network>
      <private-call>
        <hang-time>PT{value}S</hang-time>
      </private-call>
      <allow-log-metadata>false</allow-log-metadata>
    </off-network>
  </service-configuration-params>
</service-configuration-info>
"#
    )
}

/// A document of the notes usage with this content in its root, `<notes>`.
pub fn notes(content: &str) -> String {
    format!(r#"<notes xmlns="urn:example:notes">{content}</notes>"#)
}

impl Server {
    /// Stores a document or node as `caller`, which must work, and gives the new ETag.
    #[track_caller]
    pub fn store(&self, caller: &str, target: &str, mime: &str, body: impl AsRef<[u8]>) -> String {
        let response = self.put(target, mime, body).by(caller).send();
        assert!(matches!(response.status, 200 | 201), "{response:?}");
        response.etag()
    }

    /// Stores [`service_config`] as `MCO-12345`'s, and gives the new ETag.
    #[track_caller]
    pub fn store_service_config(&self, value: u32) -> String {
        self.store(
            CHIEF,
            SERVICE_CONFIG,
            SERVICE_CONFIG_TYPE,
            service_config(value),
        )
    }
}
