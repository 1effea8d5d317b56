//! The diff's namespace, and its elements that hold content from a document.

use crate::xml::Declarations;

pub(super) const NAMESPACE: &str = "urn:ietf:params:xml:ns:xcap-diff";
/// The root of a body with such elements binds this prefix to the diff's namespace.
const PREFIX: &str = "d";
pub(super) const PREFIX_DECLARATION: &str = "xmlns:d";

/// The name and declarations of an element that gives its content the document's `bindings`.
///
/// It is unprefixed unless the content needs the default namespace for itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Wrapper {
    pub(super) name: String,
    pub(super) declarations: Declarations,
}

impl Wrapper {
    pub(super) fn new(local: &str, bindings: &[(&str, &str)]) -> Self {
        let binds = |wanted: &str| bindings.iter().any(|(prefix, _)| *prefix == wanted);
        let (mut name, mut prefix) = (local.to_owned(), PREFIX.to_owned());
        if binds("") {
            while binds(&prefix) {
                prefix.push('_');
            }
            name = format!("{prefix}:{local}");
        }
        let own = (prefix != PREFIX).then_some((&*prefix, NAMESPACE));
        let declarations = Declarations::new(bindings.iter().copied().chain(own));
        Self { name, declarations }
    }
}
