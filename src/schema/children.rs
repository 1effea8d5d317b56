//! Matches an element's children to the slots of its type.

use roxmltree::Node;
use smallvec::{SmallVec, smallvec};

use super::{
    findings::Kind,
    phrase, spelling,
    table::{Content, Element, Slot, Type, Unknown},
    tree::{described, tag},
    validator::Validator,
};
use crate::xml::namespace_of;

/// One pass through a sequence.
struct SequenceState<'a, 'i> {
    parent: Node<'a, 'i>,
    namespace: &'a str,
    slots: &'static [Slot],
    counts: SmallVec<[u32; 8]>,
    /// The last child placed, and its slot.
    last: Option<(usize, Node<'a, 'i>)>,
    /// Names that an unknown child was likely meant to have.
    misspelt: Vec<&'static str>,
}

impl<'a, 'i> SequenceState<'a, 'i> {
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
    pub(super) fn children(&mut self, parent: Node, ty: &'static Type) {
        let namespace = ty.namespace.unwrap_or(namespace_of(parent));
        let start = |slots| SequenceState::new(parent, namespace, slots);
        let slots: &[Slot] = match ty.content {
            Content::Empty | Content::Text(_) => &[],
            Content::Sequence(slots) | Content::Cycle { slots, .. } => slots,
            Content::Either(sequences) => {
                let takes = |first| sequences.iter().find(|&&s| start(s).place(first).is_some());
                let chosen = parent.first_element_child().and_then(takes);
                chosen.or(sequences.last()).copied().unwrap_or_default()
            }
            Content::Extension => return self.extension(parent),
        };
        let (repeats, may_be_empty) = match ty.content {
            Content::Cycle { may_be_empty, .. } => (true, may_be_empty),
            _ => (false, false),
        };
        let mut state = start(slots);
        for child in parent.children().filter(Node::is_element) {
            if repeats
                && let Some((index, _)) = state.place(child)
                && (state.is_past(index) || state.is_filled(index))
            {
                self.close(&state);
                state = start(slots);
            }
            self.child(&mut state, child);
        }
        if state.last.is_some() || !may_be_empty {
            self.close(&state);
        }
    }

    fn child<'a, 'i>(&mut self, state: &mut SequenceState<'a, 'i>, child: Node<'a, 'i>) {
        let place = state.place(child);
        let ignores = self.unknown == Unknown::Ignored;
        let Some((index, element)) = place.filter(|(_, element)| element.is_some() || !ignores)
        else {
            return self.unexpected_child(state, child);
        };
        let slot = &state.slots[index];
        if state.is_filled(index) {
            return self.excess(child, slot.max, slot.excess_phrase);
        }
        if let Some((_, last)) = state.last.filter(|_| state.is_past(index)) {
            let detail = format!("{} must come before {}", tag(child), tag(last));
            self.report.schema(child, phrase::OUT_OF_ORDER, detail);
        }
        state.counts[index] += 1;
        state.last = Some((index, child));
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
    fn unexpected_child(&mut self, state: &mut SequenceState, child: Node) {
        let (namespace, name) = (namespace_of(child), child.tag_name().name());
        let is_own = namespace == state.namespace;
        let is_known = is_own && self.declarations.knows(namespace, name);
        if self.unknown == Unknown::Ignored && !is_known {
            return self.ignored(child, || spelling::intended(name, state.names()));
        }
        let offset = child.range().start;
        self.report
            .add(Kind::Schema, offset, phrase::UNEXPECTED_ELEMENT, || {
                let intended = spelling::intended(name, state.names());
                state.misspelt.extend(intended);
                let found = if is_own { tag(child) } else { described(child) };
                let mut detail = format!("{} does not take {found}", tag(state.parent));
                if intended == Some(name) {
                    detail += &format!("; it belongs in namespace {:?}", state.namespace);
                } else if intended.is_none() && state.names().next().is_some() {
                    detail += &format!("; it takes {}", listed(state.names(), ", "));
                }
                (detail, intended.filter(|intended| *intended != name))
            });
    }

    /// Reports the slots that are short of elements, unless a misspelling already explains that.
    fn close(&mut self, state: &SequenceState) {
        for (slot, &count) in state.slots.iter().zip(&state.counts) {
            let names = || slot.elements().iter().map(|element| element.name);
            if count >= slot.min || names().any(|name| state.misspelt.contains(&name)) {
                continue;
            }
            let offset = state.parent.range().start;
            self.report
                .add(Kind::Schema, offset, phrase::MISSING_ELEMENT, || {
                    let (parent, wanted) = (tag(state.parent), listed(names(), " or "));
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
