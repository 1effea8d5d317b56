//! Writing an `xcap-diff` document.

use std::iter::once;

use super::{
    component::Component,
    make::Patch,
    wrapper::{NAMESPACE, PREFIX_DECLARATION},
};
use crate::{
    xcap::ETag,
    xml::{DECLARATION_SIZE, Writer, element_size},
};

type Attributes<'a> = dyn Iterator<Item = (&'a str, &'a str)> + 'a;

const ROOT: &str = "xcap-diff";

/// One child of `<xcap-diff>`. `sel` is plain text, not yet escaped.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Item<'a> {
    /// A patch is written only between two ETags (RFC 5874 figure 1).
    Document {
        sel: &'a str,
        previous: Option<ETag>,
        new: Option<ETag>,
        patch: Option<&'a Patch>,
    },
    Element {
        sel: &'a str,
        state: NodeState<'a>,
    },
    Attribute {
        sel: &'a str,
        state: NodeState<'a>,
    },
}

/// What is said of an element or attribute.
#[derive(Clone, Copy, Debug)]
pub(crate) enum NodeState<'a> {
    Content(&'a Component),
    /// It exists, and is too large to send. Only an element can say so: an attribute without
    /// content reads as an empty one.
    LeftOut,
    Removed,
}

/// An `xcap-diff` document.
pub(crate) struct Body;

impl Body {
    pub(crate) const MIME: &str = "application/xcap-diff+xml";

    /// `<document>` is always unprefixed and double-quoted, since real clients search the text.
    pub(crate) fn write<'a, 'b: 'a>(
        xcap_root: &str,
        items: impl IntoIterator<Item = &'a Item<'b>, IntoIter: Clone>,
    ) -> Vec<u8> {
        let items = items.into_iter();
        let size: usize = items.clone().map(Item::size).sum();
        let prefixed = items.clone().any(Item::may_use_prefix);
        let mut xml = Writer::new();
        xml.output()
            .reserve_exact(Self::frame_size(xcap_root) + size);
        xml.declaration().raw("\n");
        xml.start(ROOT, root_attributes(xcap_root, prefixed))
            .raw("\n");
        for item in items {
            item.as_element(|name, attributes, content| {
                xml.raw_element(name, attributes, content).raw("\n");
            });
        }
        std::mem::take(xml.end(ROOT).raw("\n").output())
    }

    /// The most bytes that a body has besides its items.
    pub(crate) fn frame_size(xcap_root: &str) -> usize {
        let root = element_size(ROOT, root_attributes(xcap_root, true), Some("\n"));
        DECLARATION_SIZE + root + 2 * "\n".len()
    }
}

fn root_attributes(xcap_root: &str, prefixed: bool) -> impl Iterator<Item = (&str, &str)> {
    let prefix = prefixed.then_some((PREFIX_DECLARATION, NAMESPACE));
    let declarations = [("xmlns", NAMESPACE)].into_iter().chain(prefix);
    declarations.chain([("xcap-root", xcap_root)])
}

impl Item<'_> {
    fn may_use_prefix(&self) -> bool {
        match self {
            Self::Document { patch, .. } => patch.is_some_and(|patch| !patch.is_empty()),
            Self::Element { state, .. } => matches!(state, NodeState::Content(_)),
            Self::Attribute { .. } => false,
        }
    }

    /// The bytes that it takes in a body.
    pub(crate) fn size(&self) -> usize {
        self.as_element(|name, attributes, content| element_size(name, attributes, content)) + 1
    }

    /// Gives `then` its name, attributes and content, so that its size and its bytes cannot differ.
    fn as_element<T>(&self, then: impl FnOnce(&str, &mut Attributes, Option<&str>) -> T) -> T {
        let (name, sel, state) = match *self {
            Self::Document {
                sel,
                previous,
                new,
                patch,
            } => {
                let digits = [previous, new].map(|etag| etag.map(ETag::digits));
                let etags = ["previous-etag", "new-etag"]
                    .into_iter()
                    .zip(&digits)
                    .filter_map(|(name, etag)| Some((name, str::from_utf8(etag.as_ref()?).ok()?)));
                let content = patch
                    .filter(|_| previous.is_some() && new.is_some())
                    .map(|patch| match patch.operations() {
                        "" => "<body-not-changed/>",
                        operations => operations,
                    });
                return then("document", &mut once(("sel", sel)).chain(etags), content);
            }
            Self::Element { sel, state } => ("element", sel, state),
            Self::Attribute { sel, state } => ("attribute", sel, state),
        };
        let mut sel = once(("sel", sel));
        match state {
            NodeState::Content(Component { wrapper, content }) => {
                let mut attributes = sel.chain(wrapper.declarations.attributes());
                then(&wrapper.name, &mut attributes, Some(content))
            }
            NodeState::LeftOut => then(name, &mut sel, None),
            NodeState::Removed => then(name, &mut sel.chain([("exists", "0")]), None),
        }
    }
}
