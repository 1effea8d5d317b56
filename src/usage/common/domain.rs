//! The `domain` attribute, which names a document's organisation.

use roxmltree::Node;

use super::validation_context::{DomainOwner, ValidationContext};
use crate::schema::{
    Report, phrase,
    tree::{attribute, quote, trim},
    value,
};

/// If `element` has a domain, it must be that of the document's organisation.
pub(crate) fn check(element: Node, context: &dyn ValidationContext, report: &mut Report) {
    let Some(text) = attribute(element, "domain") else {
        return;
    };
    let name = trim(text);
    let name = name.strip_suffix('.').unwrap_or(name);
    let (phrase, reason) = if is_domain_name(name) {
        match context.domain(&name.to_ascii_lowercase()) {
            DomainOwner::This => return,
            DomainOwner::Another => (phrase::INVALID_XUI, "is not this directory's"),
            DomainOwner::Nobody => (phrase::UNKNOWN_DOMAIN, "is no organisation's"),
        }
    } else {
        (phrase::DOMAIN_SYNTAX, "is not a name such as example.com")
    };
    report.constraint(element, phrase, format!("domain {} {reason}", quote(text)));
}

/// RFC 1123 §2.1. A last label of digits alone would make it an address.
fn is_domain_name(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.trim_matches('-') == label
            && label
                .bytes()
                .all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    name.len() <= 253
        && name.split('.').all(is_label)
        && !name.rsplit('.').next().is_some_and(value::is_digits)
}
