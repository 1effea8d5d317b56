//! The `phrase` of a refusal. Clients compare these, so they never change.

// 3GPP's, to the letter.
pub(super) const DUPLICATE: &str = "duplicate attribute or element received";
pub(super) const DUPLICATE_ENTRY: &str = "Duplicate entry";
pub(super) const DOMAIN_SYNTAX: &str = "syntactically incorrect domain name";
pub(super) const DURATION_FORMAT: &str = "invalid format for duration";
pub(super) const DURATION_VALUE: &str = "invalid value for duration";
pub(crate) const INVALID_XUI: &str = "invalid XUI";
pub(super) const MISSING_ELEMENT: &str = "mandatory element is missing";
pub(super) const ONE_LIST_SERVICE: &str = "No more than one list-service element allowed";
pub(super) const OUT_OF_RANGE: &str = "element value out of range";
pub(super) const SEMANTIC_ERROR: &str = "semantic error";
pub(super) const UNKNOWN_DOMAIN: &str = "unknown domain name";
pub(super) const URI_SYNTAX: &str = "URI syntax error";
pub(super) const USER_ID_SYNTAX: &str = "syntactically incorrect User ID URI";
pub(super) const WRONG_PROFILE_URI: &str = "Wrong User Profile URI";

// Ours, for faults that 3GPP gives none.
pub(super) const INVALID_VALUE: &str = "invalid value";
pub(super) const MISSING_ATTRIBUTE: &str = "mandatory attribute is missing";
pub(super) const NOT_UNIQUE: &str = "value is not unique";
pub(super) const OUT_OF_ORDER: &str = "element out of order";
pub(super) const PLMN: &str = "invalid PLMN code";
pub(super) const PRIORITY_LEVEL: &str = "invalid resource priority level";
pub(super) const PRIORITY_NAMESPACE: &str = "invalid resource priority namespace";
pub(super) const PRIORITY_ORDER: &str = "resource priorities out of order";
pub(super) const PROFILE_NAME: &str = "document name does not match user-profile-index";
pub(super) const SCHEMA: &str = "document does not match its schema";
pub(super) const UNEXPECTED_ATTRIBUTE: &str = "unexpected attribute";
pub(super) const UNEXPECTED_ELEMENT: &str = "unexpected element";
pub(super) const UNEXPECTED_TEXT: &str = "unexpected text";
pub(super) const UNKNOWN_PROFILE: &str = "unknown user profile index";
pub(super) const UNKNOWN_USER: &str = "unknown User ID";
pub(super) const WRONG_ROOT: &str = "wrong root element";
