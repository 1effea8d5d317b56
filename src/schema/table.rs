//! The types and constructors that schema tables are written with.

use super::value::{self, Check};

/// A usage's own namespace, and the root element of its documents.
pub(crate) struct Schema {
    pub(crate) namespace: &'static str,
    pub(crate) root: &'static str,
    pub(crate) ty: &'static Type,
    /// The top-level elements besides the root.
    pub(crate) elements: TopLevel,
    pub(crate) unknown: Unknown,
}

/// What becomes of an element or attribute that the schema does not know.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknown {
    /// Refused, unless a wildcard takes it.
    Refused,
    /// Ignored with a warning, wherever it stands; and a duplicate breaks a constraint
    /// (TS 24.484 §8.4.2.6).
    Ignored,
}

/// The top-level declarations of a further namespace: what a wildcard lets in.
pub(crate) struct Vocabulary {
    pub(crate) namespace: &'static str,
    pub(crate) elements: TopLevel,
    pub(crate) attributes: &'static [Attribute],
}

/// Each type, with the names that have it.
pub(super) type TopLevel = &'static [(&'static Type, &'static [&'static str])];

/// What an element may hold.
pub(crate) struct Type {
    pub(super) content: Content,
    pub(super) attributes: &'static [Attribute],
    pub(super) other_attributes: OtherAttributes,
    /// The namespace of the children, where it may differ from the element's own.
    pub(super) namespace: Option<&'static str>,
}

pub(super) enum Content {
    Empty,
    Text(Check),
    Sequence(&'static [Slot]),
    /// The sequence over and over.
    Cycle {
        slots: &'static [Slot],
        may_be_empty: bool,
    },
    /// The sequence that takes the first child; failing that, the last one.
    Either(&'static [&'static [Slot]]),
    /// 3GPP's `anyExt`: any elements of any namespace.
    Extension,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OtherAttributes {
    None,
    Foreign,
    Any,
}

pub(crate) struct Attribute {
    pub(super) namespace: &'static str,
    pub(super) name: &'static str,
    pub(super) check: Check,
    pub(super) required: bool,
}

pub(crate) struct Element {
    pub(super) name: &'static str,
    /// Another spelling, accepted with a warning.
    pub(super) alias: Option<&'static str>,
    pub(super) ty: &'static Type,
}

/// One place in a sequence.
pub(crate) struct Slot {
    term: Term,
    /// Whether elements of other namespaces may stand here.
    pub(super) foreign: bool,
    pub(super) min: u32,
    pub(super) max: u32,
    /// The phrase of the constraint that one element too many breaks.
    pub(super) excess_phrase: Option<&'static str>,
}

enum Term {
    Element(Element),
    Choice(&'static [Element]),
}

pub(crate) const EMPTY: Type = of_content(Content::Empty);
pub(crate) const STRING: Type = text(value::string);
pub(crate) const BOOLEAN: Type = text(value::boolean);
pub(crate) const URI: Type = text(value::uri);
pub(crate) const HEX: Type = text(value::hex);
pub(crate) const BYTE: Type = text(value::between::<0, 255>);
pub(crate) const SHORT: Type = text(value::between::<0, 65535>);
pub(crate) const COUNT: Type = text(value::at_least::<0>);
pub(crate) const POSITIVE: Type = text(value::at_least::<1>);
pub(crate) const EXTENSION: Type = of_content(Content::Extension);

pub(crate) const ANY_EXT: Slot = optional("anyExt", &EXTENSION);
pub(crate) const FOREIGN: Slot = any_of(&[]).or_foreign();

pub(crate) const INDEX: Attribute = attribute("index", value::string);
pub(crate) const LANG: Attribute =
    attribute("lang", value::language_or_empty).of(roxmltree::NS_XML_URI);

const fn of_content(content: Content) -> Type {
    Type {
        content,
        attributes: &[],
        other_attributes: OtherAttributes::None,
        namespace: None,
    }
}

pub(crate) const fn text(check: Check) -> Type {
    of_content(Content::Text(check))
}

pub(crate) const fn sequence(slots: &'static [Slot]) -> Type {
    of_content(Content::Sequence(slots))
}

/// A sequence that takes any attributes, as most of 3GPP's do.
pub(crate) const fn open(slots: &'static [Slot]) -> Type {
    sequence(slots).any_attributes()
}

pub(crate) const fn cycle(slots: &'static [Slot], may_be_empty: bool) -> Type {
    of_content(Content::Cycle {
        slots,
        may_be_empty,
    })
}

pub(crate) const fn either(sequences: &'static [&'static [Slot]]) -> Type {
    of_content(Content::Either(sequences))
}

impl Type {
    pub(crate) const fn with(mut self, attributes: &'static [Attribute]) -> Self {
        self.attributes = attributes;
        self
    }

    pub(crate) const fn any_attributes(mut self) -> Self {
        self.other_attributes = OtherAttributes::Any;
        self
    }

    pub(crate) const fn foreign_attributes(mut self) -> Self {
        self.other_attributes = OtherAttributes::Foreign;
        self
    }

    pub(crate) const fn of(mut self, namespace: &'static str) -> Self {
        self.namespace = Some(namespace);
        self
    }

    /// Every child element that this type declares.
    pub(super) fn elements(&'static self) -> impl Iterator<Item = &'static Element> {
        let sequences = match &self.content {
            Content::Sequence(slots) | Content::Cycle { slots, .. } => std::slice::from_ref(slots),
            Content::Either(sequences) => *sequences,
            Content::Empty | Content::Text(_) | Content::Extension => &[],
        };
        sequences.iter().copied().flatten().flat_map(Slot::elements)
    }
}

pub(crate) const fn attribute(name: &'static str, check: Check) -> Attribute {
    Attribute {
        namespace: "",
        name,
        check,
        required: false,
    }
}

impl Attribute {
    pub(crate) const fn required(mut self) -> Self {
        self.required = true;
        self
    }

    pub(crate) const fn of(mut self, namespace: &'static str) -> Self {
        self.namespace = namespace;
        self
    }
}

pub(crate) const fn element(name: &'static str, ty: &'static Type) -> Element {
    Element {
        name,
        alias: None,
        ty,
    }
}

impl Element {
    pub(super) fn is_named(&self, name: &str) -> bool {
        self.name == name || self.alias == Some(name)
    }
}

const fn slot(term: Term, min: u32, max: u32) -> Slot {
    Slot {
        term,
        foreign: false,
        min,
        max,
        excess_phrase: None,
    }
}

pub(crate) const fn one(name: &'static str, ty: &'static Type) -> Slot {
    slot(Term::Element(element(name, ty)), 1, 1)
}

pub(crate) const fn optional(name: &'static str, ty: &'static Type) -> Slot {
    one(name, ty).times(0, 1)
}

/// Any number, or none.
pub(crate) const fn many(name: &'static str, ty: &'static Type) -> Slot {
    one(name, ty).times(0, u32::MAX)
}

/// Any number of these, in any order.
pub(crate) const fn any_of(elements: &'static [Element]) -> Slot {
    slot(Term::Choice(elements), 0, u32::MAX)
}

impl Slot {
    pub(crate) const fn times(mut self, min: u32, max: u32) -> Self {
        (self.min, self.max) = (min, max);
        self
    }

    pub(crate) const fn at_least_one(self) -> Self {
        self.times(1, u32::MAX)
    }

    pub(crate) const fn or_foreign(mut self) -> Self {
        self.foreign = true;
        self
    }

    pub(crate) const fn also_spelt(mut self, alias: &'static str) -> Self {
        match &mut self.term {
            Term::Element(element) => element.alias = Some(alias),
            Term::Choice(_) => panic!("a choice has no one name to spell otherwise"),
        }
        self
    }

    pub(crate) const fn excess_phrase(mut self, phrase: &'static str) -> Self {
        self.excess_phrase = Some(phrase);
        self
    }

    pub(super) fn elements(&'static self) -> &'static [Element] {
        match &self.term {
            Term::Element(element) => std::slice::from_ref(element),
            Term::Choice(elements) => elements,
        }
    }
}
