//! fastxml matches a child to its declaration by local name alone. This finds those that are in the
//! wrong namespace, as an element PUT without its prefix is.

use std::iter::successors;

use fastxml::schema::{ComplexType, ContentModel, ElementDef, Schema, TypeDef, types::NsName};
use roxmltree::Node;

use crate::{
    schema::{findings::Report, phrase, tree::described},
    xml::namespace_of,
};

pub(super) fn top_level<'s>(schema: &'s Schema, node: Node) -> Option<&'s ElementDef> {
    let name = NsName::new(namespace_of(node), node.tag_name().name());
    schema.elements_ns.get(&name)
}

/// Says nothing where it cannot be sure: all other faults are fastxml's to find.
pub(super) fn check(schema: &Schema, parent: Node, declaration: &ElementDef, report: &mut Report) {
    let named = || schema.types_ns.get(declaration.type_ns.as_ref()?);
    let ty = complex(declaration.inline_type.as_ref().or_else(named));
    let base_types = || {
        successors(ty, |ty| complex(schema.complex_base_def(ty))).take(schema.types_ns.len() + 1)
    };
    for child in parent.children().filter(Node::is_element) {
        let namespace = namespace_of(child);
        let same_named = || {
            let has_same_name = |element: &&ElementDef| {
                element.name.rsplit(':').next() == Some(child.tag_name().name())
            };
            base_types().flat_map(elements).filter(has_same_name)
        };
        let exact = same_named().find(|element| element.namespace.as_deref() == Some(namespace));
        let local = exact.filter(|element| element.ref_ns.is_none());
        if let Some(declaration) = local.or_else(|| top_level(schema, child)) {
            check(schema, child, declaration, report);
        } else if let Some(expected) = same_named().find_map(|element| element.namespace.as_deref())
            && exact.is_none()
            && !base_types()
                .filter_map(|ty| ty.wildcard.as_ref())
                .any(|any| any.matches(Some(namespace).filter(|n| !n.is_empty())))
        {
            let detail = format!(
                "found {}; its namespace must be {expected:?}",
                described(child)
            );
            report.schema(child, phrase::SCHEMA, detail);
        }
    }
}

fn complex(ty: Option<&TypeDef>) -> Option<&ComplexType> {
    match ty? {
        TypeDef::Complex(ty) => Some(ty),
        TypeDef::Simple(_) => None,
    }
}

fn elements(ty: &ComplexType) -> &[ElementDef] {
    match &ty.content {
        ContentModel::Sequence(elements)
        | ContentModel::Choice(elements)
        | ContentModel::All(elements)
        | ContentModel::ComplexExtension { elements, .. } => elements,
        _ => &[],
    }
}
