//! The elements and attributes of each known namespace.

use std::collections::BTreeMap;

use super::table::{Attribute, Schema, TopLevel, Type, Vocabulary};

/// All schemas and vocabularies, indexed.
pub(crate) struct Declarations(BTreeMap<&'static str, Names>);

/// By the element's name.
type Types = BTreeMap<&'static str, &'static Type>;

pub(super) struct Names {
    pub(super) top_level: Types,
    /// The top-level elements and all that are declared inside them.
    pub(super) anywhere: Types,
    pub(super) attributes: &'static [Attribute],
}

impl Declarations {
    pub(crate) fn of(
        schemas: impl IntoIterator<Item = &'static Schema>,
        vocabularies: impl IntoIterator<Item = &'static Vocabulary>,
    ) -> Self {
        let of_schemas = schemas.into_iter().map(|schema| {
            let top_level = by_name(schema.elements).chain([(schema.root, schema.ty)]);
            let names = Names::of(schema.namespace, top_level.collect(), &[]);
            (schema.namespace, names)
        });
        let further = vocabularies.into_iter().map(|vocabulary| {
            let top_level = by_name(vocabulary.elements).collect();
            let names = Names::of(vocabulary.namespace, top_level, vocabulary.attributes);
            (vocabulary.namespace, names)
        });
        Self(of_schemas.chain(further).collect())
    }

    pub(crate) fn namespaces(&self) -> impl Iterator<Item = &'static str> {
        self.0.keys().copied()
    }

    /// Whether `namespace` has an element of this name, at any depth.
    pub(crate) fn knows(&self, namespace: &str, name: &str) -> bool {
        self.get(namespace)
            .is_some_and(|names| names.anywhere.contains_key(name))
    }

    pub(super) fn get(&self, namespace: &str) -> Option<&Names> {
        self.0.get(namespace)
    }
}

fn by_name(elements: TopLevel) -> impl Iterator<Item = (&'static str, &'static Type)> {
    (elements.iter()).flat_map(|(ty, names)| names.iter().map(|name| (*name, *ty)))
}

impl Names {
    fn of(namespace: &str, top_level: Types, attributes: &'static [Attribute]) -> Self {
        let mut anywhere = top_level.clone();
        let mut unvisited: Vec<&'static Type> = top_level.values().copied().collect();
        while let Some(ty) = unvisited.pop() {
            if ty.namespace.is_some_and(|own| own != namespace) {
                continue;
            }
            for element in ty.elements() {
                for name in [Some(element.name), element.alias].into_iter().flatten() {
                    anywhere.entry(name).or_insert_with(|| {
                        unvisited.push(element.ty);
                        element.ty
                    });
                }
            }
        }
        Self {
            top_level,
            anywhere,
            attributes,
        }
    }
}
