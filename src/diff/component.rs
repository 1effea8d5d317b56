//! A subscribed element or attribute, ready for a NOTIFY.

use roxmltree::Document;

use super::wrapper::Wrapper;
use crate::{
    xcap::node::{NodeSelector, Selected},
    xml,
};

/// Equal components make equal reports.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Component {
    pub(super) wrapper: Wrapper,
    /// As XML.
    pub(super) content: String,
}

impl Component {
    /// `None` if the selector selects no element or attribute.
    pub(crate) fn of(document: &Document, selector: &NodeSelector) -> Option<Self> {
        match selector.select(document)? {
            Selected::Element(element) => {
                // RFC 5874 §3: what the element inherits is declared around it, not on it.
                let content = xml::source(element);
                Some(Self {
                    wrapper: Wrapper::new("element", &xml::inherited(element.parent()?, content)),
                    content: content.to_owned(),
                })
            }
            Selected::Attribute(attribute) => Some(Self {
                wrapper: Wrapper::new("attribute", &[]),
                content: xml::escape_text(attribute.value()).into_owned(),
            }),
            Selected::Namespaces(_) => None,
        }
    }

    /// The bytes that it adds to a body, besides its tags and `sel`.
    pub(crate) fn len(&self) -> usize {
        self.wrapper.declarations.len() + self.content.len()
    }
}
