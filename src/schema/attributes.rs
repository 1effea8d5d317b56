//! Matches an element's attributes to those of its type.

use roxmltree::Node;

use super::{
    findings::Kind,
    phrase, spelling,
    table::{Attribute, LANG, OtherAttributes, Type, Unknown},
    tree::{shorten, tag},
    validator::Validator,
};
use crate::xml::namespace_of;

const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";

impl Validator<'_> {
    pub(super) fn attributes(&mut self, node: Node, ty: &'static Type) {
        for found in node.attributes() {
            let offset = found.range().start;
            let holder = || format!("attribute {} of {}", shorten(found.name()), tag(node));
            let (kind, verdict) = match self.match_attribute(node, ty, &found) {
                AttributeMatch::Declared(declared) => {
                    self.value(offset, holder, found.value(), declared.check);
                    continue;
                }
                AttributeMatch::Allowed => continue,
                AttributeMatch::Ignored => (Kind::Warning, "is unknown, and ignored"),
                AttributeMatch::Refused => (Kind::Schema, "is not allowed"),
            };
            self.report
                .add(kind, offset, phrase::UNEXPECTED_ATTRIBUTE, || {
                    let names = ty.attributes.iter().map(|declared| declared.name);
                    let intended = spelling::intended(found.name(), names);
                    let detail = format!("{} {verdict}", holder());
                    (detail, intended.filter(|name| *name != found.name()))
                });
        }
        for declared in ty.attributes.iter().filter(|declared| declared.required) {
            if !node.attributes().any(|found| declares(declared, &found)) {
                let detail = format!("{} needs the attribute {}", tag(node), declared.name);
                self.report.schema(node, phrase::MISSING_ATTRIBUTE, detail);
            }
        }
    }

    fn match_attribute(
        &self,
        node: Node,
        ty: &'static Type,
        found: &roxmltree::Attribute,
    ) -> AttributeMatch {
        let among = |list: &'static [Attribute]| list.iter().find(|a| declares(a, found));
        if let Some(declared) = among(ty.attributes) {
            return AttributeMatch::Declared(declared);
        }
        let namespace = found.namespace().unwrap_or_default();
        // Hints for other validators, which XML Schema allows everywhere. They are never followed.
        if namespace == XSI && found.name() != "nil" {
            return AttributeMatch::Allowed;
        }
        if self.unknown == Unknown::Ignored {
            return AttributeMatch::Ignored;
        }
        let has_wildcard = match ty.other_attributes {
            OtherAttributes::None => false,
            OtherAttributes::Foreign => {
                !namespace.is_empty() && namespace != ty.namespace.unwrap_or(namespace_of(node))
            }
            OtherAttributes::Any => true,
        };
        match self.declarations.get(namespace) {
            _ if !has_wildcard || namespace == XSI => AttributeMatch::Refused,
            // RFC 4825 §8.2.5: in a namespace that we advertise, only what is declared.
            Some(names) => {
                among(names.attributes).map_or(AttributeMatch::Refused, AttributeMatch::Declared)
            }
            None => among(&[LANG]).map_or(AttributeMatch::Allowed, AttributeMatch::Declared),
        }
    }
}

enum AttributeMatch {
    Declared(&'static Attribute),
    Allowed,
    Ignored,
    Refused,
}

fn declares(declared: &Attribute, found: &roxmltree::Attribute) -> bool {
    declared.name == found.name() && declared.namespace == found.namespace().unwrap_or_default()
}
