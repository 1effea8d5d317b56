//! The XML namespaces of a group document.

/// Our own: the group metadata of TS 23.179 §10.2.3 that the released schema lacks.
pub(crate) const GROUP_EXTENSION: &str = "urn:xcapd:group:1.0";
pub(crate) const GROUP_INFO: &str = "urn:3gpp:ns:mcpttGroupInfo:1.0";
pub(crate) const LIST_SERVICE: &str = "urn:oma:xml:poc:list-service";
pub(crate) const XDM_EXTENSIONS: &str = "urn:oma:xml:xdm:extensions";
