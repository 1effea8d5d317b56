//! Writing an `xcap-diff` document.

use super::{Component, NAMESPACE, Patch, wrapper::PREFIX};
use crate::{xcap::ETag, xml::escape_attribute};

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
        presence: Presence<'a>,
    },
    Attribute {
        sel: &'a str,
        presence: Presence<'a>,
    },
}

/// What is said of an element or attribute.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Presence<'a> {
    Content(&'a Component),
    /// It exists, and is too large to send. Only an element can say so: an attribute without
    /// content reads as an empty one.
    LeftOut,
    Removed,
}

/// An `xcap-diff` document being written.
pub(crate) struct Body(Vec<u8>);

impl Body {
    pub(crate) const MIME: &str = "application/xcap-diff+xml";

    /// `<document>` is always unprefixed and double-quoted, since real clients search the text.
    pub(crate) fn write(xcap_root: &str, items: &[Item<'_>]) -> Vec<u8> {
        let size: usize = items.iter().map(Item::size_hint).sum();
        let mut body = Self(Vec::with_capacity(200 + xcap_root.len() + size));
        body.put(&[
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<xcap-diff xmlns=\"",
            NAMESPACE,
        ]);
        if items.iter().any(Item::may_use_prefix) {
            body.put(&["\" xmlns:", PREFIX, "=\"", NAMESPACE]);
        }
        body.put(&["\" xcap-root=\"", &escape_attribute(xcap_root), "\">\n"]);
        for item in items {
            match *item {
                Item::Document {
                    sel,
                    previous,
                    new,
                    patch,
                } => body.document(sel, previous, new, patch),
                Item::Element { sel, presence } => body.component("element", sel, presence),
                Item::Attribute { sel, presence } => body.component("attribute", sel, presence),
            }
        }
        body.put(&["</xcap-diff>\n"]);
        body.0
    }

    fn document(
        &mut self,
        sel: &str,
        previous: Option<ETag>,
        new: Option<ETag>,
        patch: Option<&Patch>,
    ) {
        self.put(&["<document sel=\"", &escape_attribute(sel)]);
        self.etag("\" previous-etag=\"", previous);
        self.etag("\" new-etag=\"", new);
        match patch.filter(|_| previous.is_some() && new.is_some()) {
            None => self.put(&["\"/>\n"]),
            Some(patch) if patch.is_empty() => self.put(&["\"><body-not-changed/></document>\n"]),
            Some(patch) => self.put(&["\">", patch.operations(), "</document>\n"]),
        }
    }

    fn component(&mut self, name: &str, sel: &str, presence: Presence<'_>) {
        let sel = escape_attribute(sel);
        match presence {
            Presence::Content(Component { wrapper, content }) => {
                self.put(&[
                    "<",
                    &wrapper.name,
                    " sel=\"",
                    &sel,
                    "\"",
                    &wrapper.declarations,
                ]);
                self.put(&[">", content, "</", &wrapper.name, ">\n"]);
            }
            Presence::LeftOut => self.put(&["<", name, " sel=\"", &sel, "\"/>\n"]),
            Presence::Removed => self.put(&["<", name, " sel=\"", &sel, "\" exists=\"0\"/>\n"]),
        }
    }

    fn etag(&mut self, opening: &str, etag: Option<ETag>) {
        if let Some(ETag(number)) = etag {
            self.put(&[opening]);
            let digit = |place: u32| b"0123456789abcdef"[(number >> (4 * place)) as usize & 15];
            self.0.extend((0..16).rev().map(digit));
        }
    }

    fn put(&mut self, parts: &[&str]) {
        for part in parts {
            self.0.extend_from_slice(part.as_bytes());
        }
    }
}

impl Item<'_> {
    fn may_use_prefix(&self) -> bool {
        match self {
            Self::Document { patch, .. } => patch.is_some_and(|patch| !patch.is_empty()),
            Self::Element { presence, .. } => matches!(presence, Presence::Content(_)),
            Self::Attribute { .. } => false,
        }
    }

    fn size_hint(&self) -> usize {
        100 + match self {
            Self::Document { sel, patch, .. } => sel.len() + patch.map_or(0, Patch::len),
            Self::Element { sel, presence } | Self::Attribute { sel, presence } => match presence {
                Presence::Content(component) => sel.len() + component.len(),
                Presence::LeftOut | Presence::Removed => sel.len(),
            },
        }
    }
}
