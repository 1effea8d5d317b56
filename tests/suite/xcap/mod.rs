//! XCAP over HTTP. A comment that starts with "Rule" gives the number in the RFC checklist.

mod asserted;
mod conditions;
mod digest;
mod documents;
mod identity_servers;
mod insertion;
mod limits;
mod nodes;
mod reference;
mod selectors;
mod tls;
mod tokens;
mod uris;
mod validation;

use crate::support::{
    ALICE, Server,
    documents::{ALICES_NOTES, ATTRIBUTE_TYPE, ELEMENT_TYPE, NOTES_TYPE, notes},
    http::{Request, Response},
};

const ALICES_LISTS: &str = "resource-lists/users/sip:alice@example.com/index";
const LISTS_TYPE: &str = "application/resource-lists+xml";
const CAPS: &str = "xcap-caps/global/index";

fn lists(content: &str) -> String {
    format!(
        r#"<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{content}</resource-lists>"#
    )
}

/// The URI of a node, with the characters that a URI cannot hold escaped.
fn node(document: &str, selector: &str) -> String {
    const ILLEGAL: &percent_encoding::AsciiSet = &percent_encoding::CONTROLS
        .add(b' ')
        .add(b'"')
        .add(b'#')
        .add(b'[')
        .add(b']');
    let selector = percent_encoding::utf8_percent_encode(selector, ILLEGAL);
    format!("{document}/~~/{selector}")
}

/// A server, and Alice working on her notes there.
struct Notes(Server);

impl Notes {
    fn with(content: &str) -> Self {
        let this = Self(Server::start());
        this.reset(content);
        this
    }

    fn reset(&self, content: &str) -> String {
        (self.0).store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(content))
    }

    fn get(&self, selector: &str) -> Request {
        self.0.get(&node(ALICES_NOTES, selector)).by(ALICE)
    }

    fn put(&self, selector: &str, body: impl AsRef<[u8]>) -> Request {
        let last_step = selector.rsplit('/').next().unwrap();
        let mime = if last_step.starts_with('@') {
            ATTRIBUTE_TYPE
        } else {
            ELEMENT_TYPE
        };
        let target = node(ALICES_NOTES, selector);
        self.0.put(&target, mime, body).by(ALICE)
    }

    fn delete(&self, selector: &str) -> Request {
        self.0.delete(&node(ALICES_NOTES, selector)).by(ALICE)
    }

    fn whole(&self) -> Response {
        self.0.get(ALICES_NOTES).by(ALICE).expect(200)
    }

    #[track_caller]
    fn assert_holds(&self, content: &str) {
        assert_eq!(self.whole().text(), notes(content));
    }
}
