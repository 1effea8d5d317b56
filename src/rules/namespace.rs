//! XML namespaces.

pub(crate) const COMMON_POLICY: &str = "urn:ietf:params:xml:ns:common-policy";
/// Our own: the group metadata of TS 23.179 §10.2.3 that the released schema lacks.
pub(crate) const GROUP_EXTENSION: &str = "urn:xcapd:group:1.0";
pub(crate) const GROUP_INFO: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
pub(crate) const LIST_SERVICE: &str = "urn:oma:xml:poc:list-service";
pub(crate) const RESOURCE_LISTS: &str = "urn:ietf:params:xml:ns:resource-lists";
pub(crate) const SERVICE_CONFIG: &str = "urn:3gpp:ns:mcpttServiceConfig:1.0";
pub(crate) const UE_CONFIG: &str = "urn:3gpp:mcptt:mcpttUEConfig:1.0";
pub(crate) const UE_INIT_CONFIG: &str = "urn:3gpp:mcptt:mcpttUEinitConfig:1.0";
pub(crate) const USER_PROFILE: &str = "urn:3gpp:mcptt:user-profile:1.0";
pub(super) const XDM_EXTENSIONS: &str = "urn:oma:xml:xdm:extensions";
pub(super) const XML: &str = "http://www.w3.org/XML/1998/namespace";
pub(super) const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
