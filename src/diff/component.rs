//! A subscribed element or attribute, ready for a NOTIFY.

use super::wrapper::Wrapper;
use crate::{xcap::node::Selected, xml};

/// Equal components make equal reports.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Component {
    pub(super) wrapper: Wrapper,
    /// As XML.
    pub(super) content: String,
}

impl Component {
    /// `None` if it is neither an element nor an attribute.
    pub(crate) fn of(selected: &Selected) -> Option<Self> {
        match *selected {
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
        let declarations = self.wrapper.declarations.attributes();
        xml::element_size("", declarations, Some(&self.content)) - "<></>".len()
    }
}
