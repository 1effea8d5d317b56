//! The `phrase` of a refusal. Clients compare these, so they never change.

// 3GPP's, to the letter.
pub(crate) const DUPLICATE: &str = "duplicate attribute or element received";
pub(crate) const DUPLICATE_ENTRY: &str = "Duplicate entry";
pub(crate) const DOMAIN_SYNTAX: &str = "syntactically incorrect domain name";
pub(crate) const DURATION_FORMAT: &str = "invalid format for duration";
pub(crate) const DURATION_VALUE: &str = "invalid value for duration";
pub(crate) const INVALID_XUI: &str = "invalid XUI";
pub(crate) const MISSING_ELEMENT: &str = "mandatory element is missing";
pub(crate) const ONE_LIST_SERVICE: &str = "No more than one list-service element allowed";
pub(crate) const OUT_OF_RANGE: &str = "element value out of range";
pub(crate) const SEMANTIC_ERROR: &str = "semantic error";
pub(crate) const UNKNOWN_DOMAIN: &str = "unknown domain name";
pub(crate) const URI_SYNTAX: &str = "URI syntax error";
pub(crate) const USER_ID_SYNTAX: &str = "syntactically incorrect User ID URI";
pub(crate) const WRONG_PROFILE_URI: &str = "Wrong User Profile URI";

// Ours, for faults that 3GPP gives none.
pub(crate) const INVALID_VALUE: &str = "invalid value";
pub(crate) const MISSING_ATTRIBUTE: &str = "mandatory attribute is missing";
pub(crate) const NOT_UNIQUE: &str = "value is not unique";
pub(crate) const OUT_OF_ORDER: &str = "element out of order";
pub(crate) const PLMN: &str = "invalid PLMN code";
pub(crate) const PRIORITY_LEVEL: &str = "invalid resource priority level";
pub(crate) const PRIORITY_NAMESPACE: &str = "invalid resource priority namespace";
pub(crate) const PRIORITY_ORDER: &str = "resource priorities out of order";
pub(crate) const PROFILE_NAME: &str = "document name does not match user-profile-index";
pub(crate) const SCHEMA: &str = "document does not match its schema";
pub(crate) const UNEXPECTED_ATTRIBUTE: &str = "unexpected attribute";
pub(crate) const UNEXPECTED_ELEMENT: &str = "unexpected element";
pub(crate) const UNEXPECTED_TEXT: &str = "unexpected text";
pub(crate) const UNKNOWN_PROFILE: &str = "unknown user profile index";
pub(crate) const UNKNOWN_USER: &str = "unknown User ID";
pub(crate) const WRONG_ROOT: &str = "wrong root element";
