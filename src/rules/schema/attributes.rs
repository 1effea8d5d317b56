//! Matches an element's attributes to those of its type.

use roxmltree::Node;

use super::{
    model::{Attribute, LANG, OtherAttributes, Type},
    spelling,
    validator::{Unknown, Validator},
};
use crate::rules::{
    findings::Kind,
    namespace, phrase,
    tree::{namespace_of, shorten, tag},
};

impl Validator<'_> {
    pub(super) fn attributes(&mut self, node: Node, ty: &'static Type) {
        for found in node.attributes() {
            let offset = found.range().start;
            let holder = || format!("attribute {} of {}", shorten(found.name()), tag(node));
            let (kind, verdict) = match self.standing(node, ty, &found) {
                Standing::Declared(declared) => {
                    self.value(offset, holder, found.value(), declared.check);
                    continue;
                }
                Standing::Allowed => continue,
                Standing::Ignored => (Kind::Warning, "is unknown, and ignored"),
                Standing::Refused => (Kind::Schema, "is not allowed"),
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

    fn standing(&self, node: Node, ty: &'static Type, found: &roxmltree::Attribute) -> Standing {
        let among = |list: &'static [Attribute]| list.iter().find(|a| declares(a, found));
        if let Some(declared) = among(ty.attributes) {
            return Standing::Declared(declared);
        }
        let namespace = found.namespace().unwrap_or_default();
        // Hints for other validators, which XML Schema allows everywhere. They are never followed.
        if namespace == namespace::XSI && found.name() != "nil" {
            return Standing::Allowed;
        }
        if self.unknown == Unknown::Ignored {
            return Standing::Ignored;
        }
        let has_wildcard = match ty.other_attributes {
            OtherAttributes::None => false,
            OtherAttributes::Foreign => {
                !namespace.is_empty() && namespace != ty.namespace.unwrap_or(namespace_of(node))
            }
            OtherAttributes::Any => true,
        };
        match self.declarations.get(namespace) {
            _ if !has_wildcard || namespace == namespace::XSI => Standing::Refused,
            // RFC 4825 §8.2.5: in a namespace that we advertise, only what is declared.
            Some(names) => among(names.attributes).map_or(Standing::Refused, Standing::Declared),
            None => among(&[LANG]).map_or(Standing::Allowed, Standing::Declared),
        }
    }
}

enum Standing {
    Declared(&'static Attribute),
    Allowed,
    Ignored,
    Refused,
}

fn declares(declared: &Attribute, found: &roxmltree::Attribute) -> bool {
    declared.name == found.name() && declared.namespace == found.namespace().unwrap_or_default()
}
