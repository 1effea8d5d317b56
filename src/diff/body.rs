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
        let mut xml = Vec::with_capacity(Self::frame_size(xcap_root) + size);
        let mut writer = Writer(|text: &[u8]| xml.extend_from_slice(text));
        writer.body(xcap_root, items.clone().any(Item::may_use_prefix), items);
        xml
    }

    /// The most bytes that a body has besides its items.
    pub(crate) fn frame_size(xcap_root: &str) -> usize {
        let mut size = 0;
        Writer(|text: &[u8]| size += text.len()).body(xcap_root, true, [].iter());
        size
    }
}

struct Writer<F>(F);

impl<F: FnMut(&[u8])> Writer<F> {
    fn body<'a, 'b: 'a>(
        &mut self,
        xcap_root: &str,
        prefixed: bool,
        items: impl Iterator<Item = &'a Item<'b>>,
    ) {
        self.put(&[
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<xcap-diff xmlns=\"",
            NAMESPACE,
        ]);
        if prefixed {
            self.put(&["\" xmlns:", PREFIX, "=\"", NAMESPACE]);
        }
        self.put(&["\" xcap-root=\"", &escape_attribute(xcap_root), "\">\n"]);
        items.for_each(|item| self.item(item));
        self.put(&["</xcap-diff>\n"]);
    }

    fn item(&mut self, item: &Item<'_>) {
        match *item {
            Item::Document {
                sel,
                previous,
                new,
                patch,
            } => self.document(sel, previous, new, patch),
            Item::Element { sel, presence } => self.component("element", sel, presence),
            Item::Attribute { sel, presence } => self.component("attribute", sel, presence),
        }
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
            let digit = |at: usize| b"0123456789abcdef"[(number >> (60 - 4 * at)) as usize & 15];
            self.0(&std::array::from_fn::<_, 16, _>(digit));
        }
    }

    fn put(&mut self, parts: &[&str]) {
        for part in parts {
            self.0(part.as_bytes());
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

    /// The bytes that it takes in a body.
    pub(crate) fn size(&self) -> usize {
        let mut size = 0;
        Writer(|text: &[u8]| size += text.len()).item(self);
        size
    }
}
