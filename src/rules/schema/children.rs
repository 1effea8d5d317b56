//! Matches an element's children to the slots of its type.

use roxmltree::Node;
use smallvec::{SmallVec, smallvec};

use super::{
    model::{Element, Slot},
    spelling,
    validator::{Unknown, Validator},
};
use crate::rules::{
    findings::Kind,
    phrase,
    tree::{described, namespace_of, tag},
};

/// One pass through a sequence.
struct Round<'a, 'i> {
    parent: Node<'a, 'i>,
    namespace: &'a str,
    slots: &'static [Slot],
    counts: SmallVec<[u32; 8]>,
    /// The last child placed, and its slot.
    last: Option<(usize, Node<'a, 'i>)>,
    /// Names that an unknown child was likely meant to have.
    misspelt: Vec<&'static str>,
}

impl<'a, 'i> Round<'a, 'i> {
    fn new(parent: Node<'a, 'i>, namespace: &'a str, slots: &'static [Slot]) -> Self {
        Self {
            parent,
            namespace,
            slots,
            counts: smallvec![0; slots.len()],
            last: None,
            misspelt: Vec::new(),
        }
    }

    /// The slot for `child`, and its declaration unless it is foreign.
    fn place(&self, child: Node) -> Option<(usize, Option<&'static Element>)> {
        let (namespace, name) = (namespace_of(child), child.tag_name().name());
        let mut slots = self.slots.iter().enumerate();
        if namespace == self.namespace {
            slots.find_map(|(index, slot)| {
                let element = slot.elements().iter().find(|e| e.is_named(name))?;
                Some((index, Some(element)))
            })
        } else {
            let (index, _) = slots.find(|(_, slot)| slot.foreign && !namespace.is_empty())?;
            Some((index, None))
        }
    }

    fn is_past(&self, index: usize) -> bool {
        self.last.is_some_and(|(last, _)| index < last)
    }

    fn is_filled(&self, index: usize) -> bool {
        self.counts[index] >= self.slots[index].max
    }

    fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.slots.iter().flat_map(Slot::elements).map(|e| e.name)
    }
}

impl Validator<'_> {
    pub(super) fn sequence<'a>(
        &mut self,
        parent: Node<'a, '_>,
        namespace: &'a str,
        slots: &'static [Slot],
    ) {
        let mut round = Round::new(parent, namespace, slots);
        for child in parent.children().filter(Node::is_element) {
            self.child(&mut round, child);
        }
        self.close(&round);
    }

    pub(super) fn cycle<'a>(
        &mut self,
        parent: Node<'a, '_>,
        namespace: &'a str,
        slots: &'static [Slot],
        may_be_empty: bool,
    ) {
        let mut round = Round::new(parent, namespace, slots);
        for child in parent.children().filter(Node::is_element) {
            let place = round.place(child);
            if place.is_some_and(|(index, _)| round.is_past(index) || round.is_filled(index)) {
                self.close(&round);
                round = Round::new(parent, namespace, slots);
            }
            self.child(&mut round, child);
        }
        if round.last.is_some() || !may_be_empty {
            self.close(&round);
        }
    }

    pub(super) fn either<'a>(
        &mut self,
        parent: Node<'a, '_>,
        namespace: &'a str,
        sequences: &'static [&'static [Slot]],
    ) {
        let first = parent.first_element_child();
        let takes_first = |slots: &&'static [Slot]| {
            first.is_some_and(|first| Round::new(parent, namespace, slots).place(first).is_some())
        };
        let chosen = sequences.iter().copied().find(takes_first);
        let slots = chosen.or(sequences.last().copied()).unwrap_or_default();
        self.sequence(parent, namespace, slots);
    }

    fn child<'a, 'i>(&mut self, round: &mut Round<'a, 'i>, child: Node<'a, 'i>) {
        let place = round.place(child);
        let ignores = self.unknown == Unknown::Ignored;
        let Some((index, element)) = place.filter(|(_, element)| element.is_some() || !ignores)
        else {
            return self.stray(round, child);
        };
        let slot = &round.slots[index];
        if round.is_filled(index) {
            return self.excess(child, slot.max, slot.excess_phrase);
        }
        if let Some((_, last)) = round.last.filter(|_| round.is_past(index)) {
            let detail = format!("{} must come before {}", tag(child), tag(last));
            self.report.schema(child, phrase::OUT_OF_ORDER, detail);
        }
        round.counts[index] += 1;
        round.last = Some((index, child));
        let Some(element) = element else {
            return self.foreign(child);
        };
        if element.name != child.tag_name().name() {
            let detail = format!("{} is read as <{}>", tag(child), element.name);
            self.report.warning(child, detail);
        }
        self.element(child, element.ty);
    }

    /// A child that has no place among its parent's slots.
    fn stray(&mut self, round: &mut Round, child: Node) {
        let (namespace, name) = (namespace_of(child), child.tag_name().name());
        let is_own = namespace == round.namespace;
        let is_known = is_own && self.declarations.knows(namespace, name);
        if self.unknown == Unknown::Ignored && !is_known {
            return self.ignored(child, || spelling::intended(name, round.names()));
        }
        let offset = child.range().start;
        self.report
            .add(Kind::Schema, offset, phrase::UNEXPECTED_ELEMENT, || {
                let intended = spelling::intended(name, round.names());
                round.misspelt.extend(intended);
                let found = if is_own { tag(child) } else { described(child) };
                let mut detail = format!("{} does not take {found}", tag(round.parent));
                if intended == Some(name) {
                    detail += &format!("; it belongs in namespace {:?}", round.namespace);
                } else if intended.is_none() && round.names().next().is_some() {
                    detail += &format!("; it takes {}", listed(round.names(), ", "));
                }
                (detail, intended.filter(|intended| *intended != name))
            });
    }

    /// Reports the slots that are short of elements, unless a misspelling already explains that.
    fn close(&mut self, round: &Round) {
        for (slot, &count) in round.slots.iter().zip(&round.counts) {
            let names = || slot.elements().iter().map(|element| element.name);
            if count >= slot.min || names().any(|name| round.misspelt.contains(&name)) {
                continue;
            }
            let offset = round.parent.range().start;
            self.report
                .add(Kind::Schema, offset, phrase::MISSING_ELEMENT, || {
                    let (parent, wanted) = (tag(round.parent), listed(names(), " or "));
                    let detail = match slot.min {
                        _ if wanted.is_empty() => format!("{parent} needs a child element"),
                        1 => format!("{parent} needs {wanted}"),
                        min => format!("{parent} needs at least {min} of {wanted}"),
                    };
                    (detail, None)
                });
        }
    }
}

fn listed(names: impl Iterator<Item = &'static str>, separator: &str) -> String {
    let tags: Vec<_> = names.map(|name| format!("<{name}>")).collect();
    tags.join(separator)
}
