//! The elements of a resource list, some of which a group uses too.

use crate::schema::{
    phrase,
    table::*,
    tree::trim,
    value::{self, ValueResult},
};

pub(crate) const NAMESPACE: &str = "urn:ietf:params:xml:ns:resource-lists";
pub(super) const ROOT_NAME: &str = "resource-lists";

pub(crate) static SCHEMA: Schema = Schema {
    namespace: NAMESPACE,
    root: ROOT_NAME,
    ty: &ROOT,
    elements: &[],
    unknown: Unknown::Refused,
};

static ROOT: Type = sequence(&[many("list", &LIST)]);

static LIST: Type = sequence(&[
    optional("display-name", &DISPLAY_NAME),
    any_of(&[
        element("list", &LIST),
        element("external", &EXTERNAL),
        element("entry", &ENTRY),
        element("entry-ref", &ENTRY_REF),
    ]),
    FOREIGN,
])
.with(&[attribute("name", value::string)])
.foreign_attributes();

pub(crate) const DISPLAY_NAME: Type = STRING.with(&[LANG]);
/// What an entry of any kind holds, in a resource list or in a group.
pub(crate) const ITEM: Type = sequence(&[optional("display-name", &DISPLAY_NAME), FOREIGN])
    .foreign_attributes()
    .of(NAMESPACE);
pub(crate) const ENTRY: Type = ITEM.with(&[attribute("uri", value::uri).required()]);
pub(crate) const EXTERNAL: Type = ITEM.with(&[attribute("anchor", http_uri)]);
const ENTRY_REF: Type = ITEM.with(&[attribute("ref", relative_path).required()]);

/// §3.4.5.
fn http_uri(text: &str) -> ValueResult {
    value::uri(text)?;
    let is_http = trim(text).split_once("://").is_some_and(|(scheme, rest)| {
        (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https"))
            && rest.starts_with(|c| !"/?#".contains(c))
    });
    value::require(is_http, phrase::URI_SYNTAX, "an absolute HTTP URI")
}

/// §3.4.5.
fn relative_path(text: &str) -> ValueResult {
    value::uri(text)?;
    let text = trim(text);
    let is_relative = value::scheme(text).is_none() && text.starts_with(|c| c != '/');
    let expected = "a path relative to the XCAP root";
    value::require(is_relative, phrase::URI_SYNTAX, expected)
}
