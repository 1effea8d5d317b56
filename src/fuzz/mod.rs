//! Entry points for the fuzzer in `tests/fuzz`. Each panics if an invariant is broken.
//!
//! An input with several parts has a NUL between them.

use std::collections::BTreeSet;

use bytes::BytesMut;
use roxmltree::Node;

use crate::{
    diff::{
        self, Body, Component, Item, NodeState, Patch,
        notification::{Change, Edit, Notification},
    },
    notifier::{self, Authenticator, Credentials, Inbound, InboundParser, Keys},
    sip::{
        flow::{Flow, Link, Transmit},
        framing::{Frame, Framer, FramingError},
        header::{Address, Name},
        message::{Message, StartLine},
        multipart::parts,
        request::Request,
        response::{Refusal, Responder},
        status::Status,
    },
    xcap::{
        ETag,
        node::{self, NodeKind, NodeSelector},
        uri::{Resource, XcapRoot},
    },
    xml::{self, Limits, StartTag},
};

const ROOT: &str = "http://localhost/xcap-root/";
/// Low enough for the fuzzer to reach.
const LIMITS: Limits = Limits {
    max_bytes: 1 << 16,
    max_depth: 8,
};

fn split<const N: usize>(input: &[u8]) -> [&[u8]; N] {
    let mut parts = input.splitn(N, |&byte| byte == 0);
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}

struct TrustEveryone;

impl Authenticator for TrustEveryone {
    fn identify(&self, request: &Request<'_, '_>, _: Option<&str>) -> Result<Credentials, Refusal> {
        let asserted = request.fields.values(Name::AssertedIdentity);
        Ok(Credentials {
            asserted: (asserted.filter_map(|value| Address::parse(value)?.uri.parse().ok()))
                .collect(),
            ..Credentials::default()
        })
    }
}

/// A datagram. Whatever it holds, its response is one well-formed response to its source.
pub fn sip(input: &[u8]) {
    let flow = Flow::udp(([127, 0, 0, 1], 5060), ([127, 0, 0, 2], 5070));
    let root = ROOT.parse().unwrap();
    let reader = InboundParser::new(Keys::new(&[0; 32]), root, notifier::Settings::default());
    let response = match reader.read(input, &flow, &TrustEveryone) {
        Inbound::Ignored => return,
        Inbound::Response(_) => {
            let start = Message::parse(input).unwrap().start;
            return assert!(matches!(start, StartLine::Response(_)));
        }
        Inbound::Stateless(response) => response,
        Inbound::Cancel(_) | Inbound::Subscribe(_) => {
            let request = Message::parse(input).unwrap();
            assert_eq!(request.syntax_error(), None);
            let responder = Responder::new(&request.fields, &flow).unwrap();
            responder.respond(Status::OK, b"tag", |_| {})
        }
    };
    check_response(&Message::parse(input).unwrap(), &response, &flow);
}

fn check_response(request: &Message<'_>, response: &Transmit, flow: &Flow) {
    assert!(matches!(request.start, StartLine::Request { method, .. } if method != "ACK"));
    assert!(matches!(response.link, Link::Datagram { to, .. } if to.ip() == flow.remote.ip()));
    let text = str::from_utf8(&response.head).unwrap();
    let breaks = |line: &str| line.contains(['\r', '\n']);
    assert!(!text.split("\r\n").any(breaks), "a stray line break");
    assert_eq!(text.find("\r\n\r\n"), Some(text.len() - 4));
    let response = Message::parse(&response.head).unwrap();
    assert!(matches!(response.start, StartLine::Response(_)));
    assert_eq!(response.syntax_error(), None);
    for name in [Name::From, Name::CallId, Name::CSeq] {
        let echoed = |message: &Message<'_>| {
            let value = message.fields.get(name)?;
            Some(value.replace(['\r', '\n'], " "))
        };
        assert_eq!(echoed(&response), echoed(request));
    }
}

/// A stream, whose first byte says how it is cut. The cuts must not change what is found.
pub fn framing(input: &[u8]) {
    const LIMIT: usize = 512;
    let Some((&step, stream)) = input.split_first() else {
        return;
    };
    let frames = |step: usize| -> (Vec<Frame>, Option<FramingError>) {
        let (mut framer, mut buffer, mut found) = (Framer::new(LIMIT), BytesMut::new(), Vec::new());
        for chunk in stream.chunks(step) {
            buffer.extend_from_slice(chunk);
            loop {
                match framer.next(&mut buffer) {
                    Ok(Some(frame)) => found.push(frame),
                    Ok(None) => break,
                    Err(why) => return (found, Some(why)),
                }
            }
            assert!(buffer.len() <= LIMIT, "it holds more than its limit");
        }
        (found, None)
    };
    let (whole, cut) = (frames(usize::MAX), frames(usize::from(step % 32) + 1));
    assert_eq!(whole.0, cut.0);
    // A head that is too long and has no length either may be refused for either reason.
    assert_eq!(whole.1.is_some(), cut.1.is_some());
    for frame in &whole.0 {
        if let Frame::Message(bytes) = frame
            && let Some(message) = Message::parse(bytes).filter(|m| m.syntax_error().is_none())
        {
            assert!(bytes.len() <= LIMIT);
            assert_eq!(message.body.as_ptr_range().end, bytes.as_ptr_range().end);
        }
    }
}

/// A boundary and a body. The parts found are in order, and survive being written again.
pub fn multipart(input: &[u8]) {
    let [boundary, body] = split(input);
    let Ok(boundary) = str::from_utf8(boundary) else {
        return;
    };
    let Ok(found) = parts(body, boundary) else {
        return;
    };
    let mut end = body.as_ptr();
    let mut again = Vec::new();
    for part in &found {
        assert!(end < part.body.as_ptr(), "parts overlap");
        end = part.body.as_ptr_range().end;
        again.extend([b"--", boundary.as_bytes(), b"\r\n\r\n", part.body, b"\r\n"].concat());
    }
    again.extend([b"--", boundary.as_bytes(), b"--"].concat());
    // RFC 2046 §5.1.1 allows no other boundary.
    if !boundary.is_empty() && boundary.bytes().all(|byte| byte.is_ascii_graphic()) {
        let again = parts(&again, boundary).unwrap();
        assert!((again.iter().map(|part| part.body)).eq(found.iter().map(|part| part.body)));
    }
}

/// A URI. Its canonical form names the same resource, and cannot climb out of the root.
pub fn xcap_uri(input: &[u8]) {
    let root: XcapRoot = ROOT.parse().unwrap();
    let Some(relative) = str::from_utf8(input)
        .ok()
        .and_then(|uri| root.relative(uri))
    else {
        return;
    };
    assert!(input.ends_with(relative.as_bytes()));
    let Ok(resource) = Resource::parse(relative) else {
        return;
    };
    let path = resource.path();
    assert!(path.bytes().all(|byte| byte.is_ascii_graphic()));
    let mut segments = path.strip_suffix('/').unwrap_or(path).split('/');
    assert!(!segments.any(|segment| matches!(segment, "" | "." | ".." | "~~")));
    assert_eq!(Resource::parse(&resource.to_string()), Ok(resource.clone()));
}

/// A selector, its query, a document and a body. Edits are idempotent (RFC 4825 §7.4, §7.5).
pub fn selector(input: &[u8]) {
    let [selector, query, document, body] = split(input);
    let (Ok(selector), Ok(query)) = (str::from_utf8(selector), str::from_utf8(query)) else {
        return;
    };
    let Ok(selector) = NodeSelector::parse(selector, Some(query), "") else {
        return;
    };
    let Some(tree) = checked_parse(document) else {
        return;
    };
    let get = |bytes: &[u8]| node::get(&xml::parse(bytes, &LIMITS).unwrap(), &selector);
    let existed = node::get(&tree, &selector).is_some();
    if selector.kind() == NodeKind::Element
        && let Some(component) = selector.select(&tree).as_ref().and_then(Component::of)
    {
        let state = NodeState::Content(&component);
        let body = Body::write(ROOT, &[Item::Element { sel: "s", state }]);
        Notification::read(&body, &LIMITS).unwrap();
    }
    if let Ok(edited) = node::put(document, &selector, body, &LIMITS) {
        assert_eq!(edited.created, !existed);
        let fetched = get(&edited.bytes).expect("GET finds what was put");
        let again = node::put(&edited.bytes, &selector, fetched.as_bytes(), &LIMITS).unwrap();
        assert!(!again.created);
        assert_eq!(get(&again.bytes), Some(fetched));
    }
    match node::delete(document, &selector, &LIMITS) {
        Ok(Some(rest)) => assert!(existed && get(&rest).is_none()),
        Ok(None) => assert!(!existed),
        Err(_) => assert!(existed),
    }
}

/// Two documents. The patch between them makes the second; as a patch, the second does no harm.
pub fn patch(input: &[u8]) {
    let [old, new] = split(input);
    let (Some(_), Some(wanted)) = (checked_parse(old), checked_parse(new)) else {
        return;
    };
    let _ = Notification::read(new, &LIMITS);
    if let Ok(patched) = diff::apply(old, wanted.input_text(), &LIMITS) {
        checked_parse(&patched).expect("a patched document is well-formed");
    }
    // White space after the root makes room for a patch that is larger than the document.
    let roomy = [new, &[b' '; 512]].concat();
    let Some(patch) = Patch::between(old, &roomy, &LIMITS) else {
        return;
    };
    let patched = deliver(old, &patch, &LIMITS);
    let patched = xml::parse(&patched, &LIMITS).unwrap();
    assert_eq!(canonical(patched.root()), canonical(wanted.root()));
}

pub(crate) fn body_with(patch: &Patch) -> Vec<u8> {
    let item = Item::Document {
        sel: "a/global/b",
        previous: Some(ETag(1)),
        new: Some(ETag(2)),
        patch: Some(patch),
    };
    Body::write(ROOT, &[item])
}

/// What a subscriber that has `old` ends up with.
pub(crate) fn deliver(old: &[u8], patch: &Patch, limits: &Limits) -> Vec<u8> {
    let changes = Notification::read(&body_with(patch), limits)
        .unwrap()
        .changes;
    let [Change::Document { edit, .. }] = &changes[..] else {
        panic!("{changes:?}");
    };
    match edit {
        Edit::Patch(diff) => diff::apply(old, diff.as_xml(), limits).unwrap(),
        Edit::BodyNotChanged => old.to_vec(),
        Edit::Unknown => panic!("the patch was left out"),
    }
}

/// Nothing that the guard lets through is deeper than the limit.
fn checked_parse(bytes: &[u8]) -> Option<roxmltree::Document<'_>> {
    let document = xml::parse(bytes, &LIMITS).ok()?;
    for element in document.descendants().filter(Node::is_element) {
        assert!(element.ancestors().filter(Node::is_element).count() <= LIMITS.max_depth);
    }
    Some(document)
}

/// Equal for two documents exactly when their canonical XML with comments is.
pub(crate) fn canonical(node: Node<'_, '_>) -> String {
    let inside = || node.children().map(canonical).collect::<String>();
    if node.is_element() {
        let bound = node.namespaces().filter(|ns| !ns.uri().is_empty());
        let namespaces: BTreeSet<_> = bound.map(|ns| (ns.name(), ns.uri())).collect();
        let text = node.document().input_text();
        let attributes: BTreeSet<_> = (node.attributes())
            .map(|attribute| (&text[attribute.range_qname()], attribute.value()))
            .collect();
        let name = StartTag::of(node).name;
        format!("<{name} {namespaces:?} {attributes:?}>{}</>", inside())
    } else if node.is_text() {
        xml::escape_text(node.text().unwrap_or_default()).into_owned()
    } else if node.is_root() {
        inside()
    } else {
        xml::source(node).replace("\r\n", "\n").replace('\r', "\n")
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, panic, path::Path};

    fn replay(name: &str, target: fn(&[u8])) {
        let seeds = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzz/seeds");
        let files: Vec<_> = fs::read_dir(seeds.join(name)).unwrap().collect();
        assert!(!files.is_empty());
        for file in files {
            let path = file.unwrap().path();
            let input = fs::read(&path).unwrap();
            let held = panic::catch_unwind(|| target(&input)).is_ok();
            assert!(held, "{} breaks an invariant", path.display());
        }
    }

    #[test]
    fn seeds_and_findings_keep_every_invariant() {
        replay("sip", super::sip);
        replay("framing", super::framing);
        replay("multipart", super::multipart);
        replay("xcap_uri", super::xcap_uri);
        replay("selector", super::selector);
        replay("patch", super::patch);
    }
}
