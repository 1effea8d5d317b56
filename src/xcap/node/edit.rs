//! PUT and DELETE of a node (RFC 4825 §8.2, §8.4), as splices that keep every other byte.

use std::ops::Range;

use roxmltree::{Document, Node};

use super::{
    select::{Miss, Selected, walk},
    selector::{Name, NodeSelector, Step, Terminal, unquote},
};
use crate::{
    xcap::error::{Conflict, ConflictKind},
    xml::{self, Declarations, Limits, Lines, StartTag, Writer, XmlErrorKind, is_space},
};

/// A document after a PUT. It is well-formed, and not yet validated.
#[derive(Debug)]
pub(crate) struct Edited {
    pub(crate) bytes: Vec<u8>,
    /// The node did not exist before.
    pub(crate) created: bool,
    /// The other place that the new element may have, if there is one.
    pub(crate) earliest_last: Option<EarliestLast>,
}

/// RFC 4825 §8.2.3 gives two places to an element inserted by `*[@a="v"]` where there are others
/// of its name: the very end, in its first case, and after the last of them, in its second.
#[derive(Debug)]
pub(crate) struct EarliestLast {
    offset: usize,
    element: Range<usize>,
}

impl EarliestLast {
    /// `None` if no other element would change sides.
    fn of(element: Node) -> Option<Self> {
        let mut earlier = element.prev_siblings().skip(1).filter(Node::is_element);
        let same_name = earlier.find(|sibling| sibling.tag_name() == element.tag_name())?;
        (element.prev_sibling_element() != Some(same_name)).then(|| Self {
            offset: same_name.range().end,
            element: element.range(),
        })
    }

    /// The bytes of the [`Edited`], with the element moved there.
    pub(crate) fn apply(&self, edited: &[u8]) -> Vec<u8> {
        let mut moved = edited.to_vec();
        moved[self.offset..self.element.end].rotate_right(self.element.len());
        moved
    }
}

pub(crate) fn put(
    document: &[u8],
    selector: &NodeSelector,
    body: &[u8],
    limits: &Limits,
) -> Result<Edited, Conflict> {
    let document = xml::parse(document, limits)?;
    match &selector.terminal {
        Terminal::Element => put_element(&document, selector, body, limits),
        Terminal::Attribute(name) => put_attribute(&document, selector, name, body, limits),
        Terminal::Namespaces => Err(cannot_insert("namespace bindings cannot be written")),
    }
}

/// The document without the node. `None` if the selector selects nothing.
pub(crate) fn delete(
    document: &[u8],
    selector: &NodeSelector,
    limits: &Limits,
) -> Result<Option<Vec<u8>>, Conflict> {
    let cannot_delete = |phrase| Err(Conflict::new(ConflictKind::CannotDelete, phrase));
    let document = xml::parse(document, limits)?;
    let text = document.input_text();
    let range = match selector.select(&document) {
        None => return Ok(None),
        Some(Selected::Namespaces(_)) => {
            return cannot_delete("namespace bindings cannot be deleted");
        }
        Some(Selected::Element(element)) if element == document.root_element() => {
            return cannot_delete("a document needs its root element; delete the document instead");
        }
        Some(Selected::Element(element)) => element.range(),
        Some(Selected::Attribute(attribute)) => {
            let Range { start, end } = attribute.range();
            text[..start].trim_end_matches(is_space).len()..end
        }
    };
    let mut edited = String::with_capacity(text.len());
    edited.push_str(&text[..range.start]);
    xml::join_text(&mut edited, &text[range.end..]);
    if selector
        .select(&xml::parse(edited.as_bytes(), limits)?)
        .is_some()
    {
        return cannot_delete("the URI would select another element afterwards");
    }
    Ok(Some(edited.into_bytes()))
}

fn put_element(
    document: &Document,
    selector: &NodeSelector,
    body: &[u8],
    limits: &Limits,
) -> Result<Edited, Conflict> {
    let (target, path) = selector.steps.split_last().expect("a selector has a step");
    let parent = parent(document, selector, path)?;
    let body = xml::as_utf8(body)?;
    // A fragment is often a file, with a declaration and a last line end.
    let fragment = body[xml::declaration_len(body)..].trim_start_matches(is_space);
    let skipped_lines = Lines::new(body).line_of(body.len() - fragment.len()) - 1;
    let fragment = fragment.trim_end_matches(is_space);
    check_fragment(parent, fragment, skipped_lines, limits)?;

    let (splice, created) = match target.apply(parent) {
        Ok(element) => (Splice::over(element.range()), false),
        Err(Miss::None) => (insertion(parent, target)?, true),
        Err(Miss::Several) => return Err(cannot_insert("the URI selects several elements")),
    };
    let edited = splice.apply(document.input_text(), fragment);
    let start = splice.range.start + splice.before.len();
    let may_move = created && target.name.is_none() && target.position.is_none();
    match selector.select(&xml::parse(edited.as_bytes(), limits)?) {
        Some(Selected::Element(element)) if element.range().start == start => Ok(Edited {
            earliest_last: may_move.then(|| EarliestLast::of(element)).flatten(),
            bytes: edited.into_bytes(),
            created,
        }),
        _ => Err(cannot_insert(
            "the URI would not select the element that was sent",
        )),
    }
}

/// Parses the fragment alone, with the prefixes of its future parent in scope.
fn check_fragment(
    parent: Node,
    fragment: &str,
    skipped_lines: u32,
    limits: &Limits,
) -> Result<(), Conflict> {
    let declarations = Declarations::new(xml::inherited(parent, fragment).into_iter().skip(1));
    let mut wrapper = Writer::new();
    wrapper.start("end-of-body", declarations.attributes());
    let wrapped = wrapper.raw(fragment).end("end-of-body").finish();
    // The document that results is held to the real limits.
    let roomy = Limits {
        max_bytes: usize::MAX,
        max_depth: limits.max_depth.saturating_add(1),
    };
    let not_one = || {
        Conflict::new(
            ConflictKind::NotXmlFrag,
            "the body must be one whole element",
        )
    };
    match xml::parse(wrapped.as_bytes(), &roomy) {
        Ok(parsed) => match parsed.root_element().first_element_child() {
            Some(element) if element.range().len() == fragment.len() => Ok(()),
            _ => Err(not_one()),
        },
        Err(error) if error.kind == XmlErrorKind::TooDeep => {
            let phrase = format!("elements are nested more than {} deep", limits.max_depth);
            Err(Conflict::new(ConflictKind::ConstraintFailure, phrase))
        }
        Err(error) if error.kind == XmlErrorKind::TooLarge => Err(error.into()),
        Err(error) if error.message.contains("end-of-body>") => Err(not_one()),
        Err(mut error) => {
            error.line = error.line.saturating_add(skipped_lines);
            Err(Conflict {
                kind: ConflictKind::NotXmlFrag,
                ..error.into()
            })
        }
    }
}

/// Where a new element goes (RFC 4825 §8.2.3).
fn insertion(parent: Node, target: &Step) -> Result<Splice, Conflict> {
    if parent.is_root() {
        return Err(cannot_insert("the document has another root element"));
    }
    let mut siblings = target.named(parent);
    let beside = match target.position {
        None if target.name.is_none() => None,
        None => siblings.next_back().map(|last| last.range().end),
        Some(0) => return Err(cannot_insert("positions start at 1")),
        Some(1) => siblings.next().map(|first| first.range().start),
        Some(position) => {
            let too_few = || cannot_insert("there are too few siblings for that position");
            Some(siblings.nth(position - 2).ok_or_else(too_few)?.range().end)
        }
    };
    let tag = StartTag::of(parent);
    Ok(match beside {
        Some(offset) => Splice::over(offset..offset),
        None if tag.is_empty => Splice {
            range: tag.end - "/>".len()..tag.end,
            before: ">".into(),
            after: format!("</{}>", tag.name),
        },
        None => {
            let end_tag = xml::source(parent).rfind('<').unwrap_or_default() + tag.start;
            Splice::over(end_tag..end_tag)
        }
    })
}

fn put_attribute(
    document: &Document,
    selector: &NodeSelector,
    name: &Name,
    body: &[u8],
    limits: &Limits,
) -> Result<Edited, Conflict> {
    let element = parent(document, selector, &selector.steps)?;
    let value = attribute_value(xml::as_utf8(body)?).ok_or_else(|| {
        let phrase =
            "the body is no attribute value: quotes must match, and '<' and '&' be escaped";
        Conflict::new(ConflictKind::NotXmlAttValue, phrase)
    })?;
    let text = document.input_text();
    let existing = name.attribute_of(element);
    let splice = match existing {
        Some(attribute) => Splice::over(attribute.range_value()),
        None => new_attribute(element, name)?,
    };
    let single_quoted = existing.is_some() && text[splice.range.end..].starts_with('\'');
    let value = match single_quoted {
        true => value.replace('\'', "&apos;"),
        false => value.replace('"', "&quot;"),
    };
    let edited = splice.apply(text, &value);
    if selector
        .select(&xml::parse(edited.as_bytes(), limits)?)
        .is_none()
    {
        return Err(cannot_insert(
            "the URI would no longer select the attribute",
        ));
    }
    Ok(Edited {
        bytes: edited.into_bytes(),
        created: existing.is_none(),
        earliest_last: None,
    })
}

/// The escaped value. RFC 4825 asks for quotes, and its own examples and many clients send none.
fn attribute_value(body: &str) -> Option<&str> {
    let body = body.strip_prefix('\u{feff}').unwrap_or(body);
    let trimmed = body.trim_matches(is_space);
    let value = match trimmed.starts_with(['"', '\'']) {
        true => unquote(trimmed)?,
        false => body.trim_end_matches(['\r', '\n']),
    };
    xml::unescape_attribute(value).map(|_| value)
}

fn new_attribute(element: Node, name: &Name) -> Result<Splice, Conflict> {
    if name.prefix == "xmlns" || name.local == "xmlns" {
        return Err(cannot_insert("a namespace declaration is not an attribute"));
    }
    let in_scope = element
        .namespaces()
        .filter(|namespace| namespace.uri() == name.namespace)
        .find_map(|namespace| namespace.name());
    let qualifier = match in_scope {
        Some(prefix) => format!(" {prefix}:"),
        None if name.namespace.is_empty() => " ".to_owned(),
        None if name.namespace == roxmltree::NS_XML_URI => " xml:".to_owned(),
        None => {
            // Binding a prefix that is in scope would change the names below.
            let mut prefix = name.prefix.clone();
            while element.lookup_namespace_uri(Some(&prefix)).is_some() {
                prefix.push('_');
            }
            format!("{} {prefix}:", xml::declaration(&prefix, &name.namespace))
        }
    };
    let offset = StartTag::of(element).attributes_end;
    Ok(Splice {
        range: offset..offset,
        before: format!("{qualifier}{}=\"", name.local),
        after: "\"".into(),
    })
}

fn parent<'a, 'input>(
    document: &'a Document<'input>,
    selector: &NodeSelector,
    path: &[Step],
) -> Result<Node<'a, 'input>, Conflict> {
    walk(document, path).map_err(|(taken, miss)| {
        let ancestor = selector.ancestor(taken);
        let step = &path[taken];
        let found = match miss {
            Miss::Several => "several elements",
            Miss::None => "no element",
        };
        let phrase = format!("step {} ({}) selects {found}", taken + 1, step.text);
        Conflict::new(ConflictKind::NoParent { ancestor }, phrase)
    })
}

fn cannot_insert(phrase: &str) -> Conflict {
    Conflict::new(ConflictKind::CannotInsert, phrase)
}

/// The bytes to replace, and the markup that goes around the new content.
struct Splice {
    range: Range<usize>,
    before: String,
    after: String,
}

impl Splice {
    fn over(range: Range<usize>) -> Self {
        Self {
            range,
            before: String::new(),
            after: String::new(),
        }
    }

    fn apply(&self, text: &str, content: &str) -> String {
        let (head, tail) = (&text[..self.range.start], &text[self.range.end..]);
        [head, &self.before, content, &self.after, tail].concat()
    }
}
