//! The elements and attributes of each known namespace.

use std::collections::BTreeMap;

use super::table::{Attribute, Type};

/// The top-level declarations of one namespace: what a wildcard lets in.
pub(crate) struct Vocabulary {
    pub(crate) namespace: &'static str,
    /// Each type, with the names that have it.
    pub(crate) elements: &'static [(&'static Type, &'static [&'static str])],
    pub(crate) attributes: &'static [Attribute],
}

/// All vocabularies, indexed.
pub(crate) struct Declarations(BTreeMap<&'static str, Names>);

pub(super) struct Names {
    pub(super) top_level: BTreeMap<&'static str, &'static Type>,
    /// The top-level elements and all that are declared inside them.
    pub(super) anywhere: BTreeMap<&'static str, &'static Type>,
    pub(super) attributes: &'static [Attribute],
}

impl Declarations {
    pub(crate) fn of(vocabularies: &[&'static Vocabulary]) -> Self {
        let index =
            |vocabulary: &&'static Vocabulary| (vocabulary.namespace, Names::of(vocabulary));
        Self(vocabularies.iter().map(index).collect())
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

impl Names {
    fn of(vocabulary: &'static Vocabulary) -> Self {
        let top_level: BTreeMap<_, _> = vocabulary
            .elements
            .iter()
            .flat_map(|(ty, names)| names.iter().map(|name| (*name, *ty)))
            .collect();
        let mut anywhere = top_level.clone();
        let mut unvisited: Vec<&'static Type> = top_level.values().copied().collect();
        while let Some(ty) = unvisited.pop() {
            if ty.namespace.is_some_and(|own| own != vocabulary.namespace) {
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
            attributes: vocabulary.attributes,
        }
    }
}
