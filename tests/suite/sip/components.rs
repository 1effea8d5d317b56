//! Subscriptions to elements and attributes (RFC 5874 §3).

use super::*;

/// Each `<element>` or `<attribute>`, as its name and then its text or `gone`.
#[track_caller]
pub fn components(notify: &Message) -> Vec<String> {
    let diff = roxmltree::Document::parse(notify.body()).unwrap();
    let describe = |node: roxmltree::Node| {
        assert!(node.attributes().all(|a| !a.name().contains("etag")));
        let texts = node.descendants().filter(roxmltree::Node::is_text);
        let text: String = texts.filter_map(|text| text.text()).collect();
        let gone = matches!(node.attribute("exists"), Some("0" | "false"));
        format!(
            "{} {}",
            node.tag_name().name(),
            if gone { "gone" } else { &text }
        )
    };
    let children = diff.root_element().children();
    children
        .filter(roxmltree::Node::is_element)
        .map(describe)
        .collect()
}

pub fn node(selector: &str) -> String {
    format!("{ALICES_NOTES}/~~/{selector}")
}

// Rules 51, 59, 62, 82 and 85.
#[test]
fn creation_change_and_removal_are_notified_in_any_mode() {
    for mode in ["no-patching", "aggregate"] {
        let server = unpaced().start();
        write(&server, "<a k='1 &amp; 2'/>");
        let entries = [node("notes/a/b"), node("notes/a/@k")];
        let request = Subscribe::list(ALICE, &[&entries[0], &entries[1]]).mode(mode);
        let mut alice = Watcher::start(&server, request);
        assert_eq!(components(&alice.first), ["attribute 1 & 2"]);

        server.store(ALICE, &entries[0], ELEMENT_TYPE, "<b>new</b>");
        assert_eq!(components(&alice.notify()), ["element new"]);
        server.store(ALICE, &node("notes/other"), ELEMENT_TYPE, "<other/>");
        server.store(ALICE, &entries[1], ATTRIBUTE_TYPE, "\"3\"");
        assert_eq!(components(&alice.notify()), ["attribute 3"]);
        server.delete(&node("notes/a")).by(ALICE).expect(200);
        assert_eq!(
            components(&alice.notify()),
            ["element gone", "attribute gone"]
        );
        write(&server, "<a><b>back</b></a>");
        assert_eq!(components(&alice.notify()), ["element back"]);
        server.delete(ALICES_NOTES).by(ALICE).expect(200);
        assert_eq!(components(&alice.notify()), ["element gone"]);
    }
}

// Rule 82.
#[test]
fn only_the_latest_state_is_notified() {
    let server = unpaced().start();
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[&node("notes/a")]));
    write(&server, "<a>1</a>");
    let held = alice.unanswered_notify();
    for content in ["<a>2</a>", "", "<a>3</a>"] {
        write(&server, content);
    }
    alice.assert_quiet();
    alice.reply(&held, 200);
    assert_eq!(components(&alice.notify()), ["element 3"]);
}

// Rules 52, 77 and 83.
#[test]
fn prefixes_come_from_the_query_and_an_element_keeps_its_namespaces() {
    let server = Server::start();
    let document = "<notes xmlns='urn:example:notes' xmlns:p='urn:p' xmlns:q='urn:q'>\
                    <p:a id='1'/><p:a id='2' q:k='v'><b/></p:a></notes>";
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, document);
    let entry = node("notes/x:a%5b@id=%222%22%5D?xmlns(x=urn:p)");
    let first = Watcher::start(&server, Subscribe::list(ALICE, &[&entry])).first;
    let diff = roxmltree::Document::parse(first.body()).unwrap();
    let element = diff.root_element().first_element_child().unwrap();
    assert!(element.has_tag_name(("urn:ietf:params:xml:ns:xcap-diff", "element")));
    assert_eq!(element.attribute("sel"), Some(entry.as_str()));
    let a = element.first_element_child().unwrap();
    assert!(a.has_tag_name(("urn:p", "a")) && first.body().contains("<p:a "));
    assert_eq!(a.attribute(("urn:q", "k")), Some("v"));
    assert!(
        a.first_element_child()
            .unwrap()
            .has_tag_name(("urn:example:notes", "b"))
    );
}

// Rule 84.
#[test]
fn an_element_that_is_too_large_is_left_out() {
    let server = Server::start();
    write(&server, &format!("<a>{}</a>", "x".repeat(70_000)));
    let first = Watcher::start(&server, Subscribe::list(ALICE, &[&node("notes/a")])).first;
    assert_eq!(components(&first), ["element "]);
}

#[test]
fn a_selector_sees_only_the_view_that_it_is_applied_to() {
    let server = Server::start();
    server.store_service_config(7);
    let view = SERVICE_CONFIG.replace("service-config.xml", "on-network/service-config.xml");
    let entries =
        ["common/min-length-alias", "off-network"].map(|end| format!("{view}/~~/*/*/{end}"));
    let request = Subscribe::list(MCPTT_SERVER, &[&entries[0], &entries[1]]);
    assert_eq!(
        components(&Watcher::start(&server, request).first),
        ["element 7"]
    );
}
