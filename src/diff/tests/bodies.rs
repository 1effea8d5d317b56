use super::*;
use crate::{
    diff::notification::{Change, Notification},
    xcap::node::NodeSelector,
};

const SOURCE: &str = "<r xmlns='urn:r' xmlns:d='urn:d' xmlns:unused='urn:u'>\
    <e d:a='&lt;&#13;' xmlns:k='urn:k'><k:f/></e><n xmlns=''><m/></n></r>";

fn component(selector: &str) -> Component {
    let selector = NodeSelector::parse(selector, Some("xmlns(p=urn:d)"), "urn:r").unwrap();
    Component::of(&selector.select(&parse(SOURCE)).unwrap()).unwrap()
}

/// A body with every form of item.
pub(super) fn every_form() -> Vec<u8> {
    let (previous, new, sel) = (Some(ETag(1)), Some(ETag(2)), "a/global/b?c&d");
    let (edit, nothing) = (patch("<a>1</a>", "<a>2</a>"), patch("<a/>", "<a></a>"));
    let document = |previous, new, patch| Item::Document {
        sel,
        previous,
        new,
        patch,
    };
    let element = |state| Item::Element { sel, state };
    let attribute = |state| Item::Attribute { sel, state };
    let [qualified, unqualified, value] = ["r/e", "r/*[2]/*", "r/e/@p:a"].map(component);
    let items = [
        document(None, new, Some(&edit)),
        document(previous, None, None),
        document(previous, new, None),
        document(previous, new, Some(&nothing)),
        document(previous, new, Some(&edit)),
        element(NodeState::LeftOut),
        element(NodeState::Removed),
        element(NodeState::Content(&qualified)),
        element(NodeState::Content(&unqualified)),
        attribute(NodeState::Content(&value)),
        attribute(NodeState::Removed),
    ];
    let (root, size) = (
        "http://localhost/?a&b",
        items.iter().map(Item::size).sum::<usize>(),
    );
    let body = Body::write(root, &items);
    assert_eq!(body.len(), Body::frame_size(root) + size);
    body
}

#[test]
fn etags_alone_are_written_for_clients_that_search_the_text() {
    let (previous, new) = (ETag(0xab), ETag(0x0123_4567_89ab_cdef));
    let item = Item::Document {
        sel: "a/b",
        previous: Some(previous),
        new: Some(new),
        patch: None,
    };
    let body = String::from_utf8(Body::write("http://localhost/", &[item])).unwrap();
    let expected =
        format!("<document sel=\"a/b\" previous-etag=\"{previous}\" new-etag=\"{new}\"/>");
    assert!(
        body.contains(&expected) && !body.contains("xmlns:"),
        "{body}"
    );
}

#[test]
fn every_form_is_read_back_with_its_namespaces() {
    let report = Notification::read(&every_form(), &Limits::default()).unwrap();
    let items = report.changes.iter().map(|entry| match entry {
        Change::Document {
            uri,
            previous_etag: previous,
            new_etag: new,
            edit,
        } => {
            assert_eq!(uri, "a/global/b?c&d");
            let edit = format!("{edit:?}");
            format!("{} {} {}", previous.is_some(), new.is_some(), &edit[..4])
        }
        Change::Element {
            exists, content, ..
        } => format!("{exists} {}", content.as_deref().unwrap_or("-")),
        Change::Attribute { value, .. } => format!("{value:?}"),
    });
    assert_eq!(
        items.collect::<Vec<_>>(),
        [
            "false true Unkn",
            "true false Unkn",
            "true true Unkn",
            "true true Body",
            "true true Patc",
            "true -",
            "false -",
            "true <e xmlns=\"urn:r\" xmlns:d=\"urn:d\" d:a='&lt;&#13;' xmlns:k='urn:k'><k:f/></e>",
            "true <m/>",
            "Some(\"<\\r\")",
            "None",
        ]
    );
}
