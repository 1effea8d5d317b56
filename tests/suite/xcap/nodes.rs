//! Reading, writing and deleting elements and attributes.

use super::*;

// Rule 16.
#[test]
fn namespace_bindings_can_only_be_read() {
    let alice = Notes::with("");
    let selector = "notes/namespace::*";
    for request in [alice.put(selector, "<a/>"), alice.delete(selector)] {
        let response = request.expect(405);
        let allow = response.header("Allow").unwrap();
        assert!(allow.contains("GET") && !allow.contains("PUT"), "{allow}");
    }
}

// Rule 17.
#[test]
fn a_node_needs_a_document_and_one_parent() {
    let alice = Notes::with("<a/><a/>");
    for selector in ["notes/b/c", "notes/a/c", "notes/b/@c"] {
        let body = if selector.contains('@') {
            "\"v\""
        } else {
            "<c/>"
        };
        assert_eq!(alice.put(selector, body).send().conflict(), "no-parent");
    }
    alice.0.delete(ALICES_NOTES).by(ALICE).expect(200);
    assert_eq!(alice.put("notes/c", "<c/>").send().conflict(), "no-parent");
}

// As imsdroid sent it.
#[test]
fn the_auid_repeated_in_a_selector_is_no_parent() {
    let server = Server::start();
    server.store(
        ALICE,
        ALICES_LISTS,
        LISTS_TYPE,
        lists(r#"<list name="l"/>"#),
    );
    let target = node(ALICES_LISTS, "resource-lists/resource-lists/list/entry");
    let put = server.put(&target, ELEMENT_TYPE, r#"<entry uri="sip:b@example.com"/>"#);
    assert_eq!(put.by(ALICE).send().conflict(), "no-parent");
}

// Rule 19.
#[test]
fn an_element_body_is_one_balanced_element_in_utf_8() {
    let alice = Notes::with("");
    for body in ["", "text", "<a>", "<a/><a/>", "</notes><notes>", "<u:a/>"] {
        let response = alice.put("notes/a", body).send();
        assert_eq!(response.conflict(), "not-xml-frag", "{body}");
    }
    let latin = alice.put("notes/a", b"<a>\xe9</a>").send();
    assert_eq!(latin.conflict(), "not-utf-8");
    let target = node(ALICES_NOTES, "notes/a");
    let mistyped = alice.0.put(&target, NOTES_TYPE, "<a/>").by(ALICE);
    assert!(mistyped.expect(415).text().contains(ELEMENT_TYPE));
    alice.assert_holds("");
}

// Rule 19.
#[test]
fn an_element_may_use_the_prefixes_of_its_future_ancestors() {
    let alice = Notes::with(r#"<a xmlns:p="urn:p"/>"#);
    let put = alice.put("notes/a/q:b?xmlns(q=urn:p)", "<p:b/>");
    put.expect(201);
    alice.assert_holds(r#"<a xmlns:p="urn:p"><p:b/></a>"#);
}

// Rule 20.
#[test]
fn an_attribute_body_is_an_attribute_value_with_or_without_quotes() {
    let alice = Notes::with("<a/>");
    for body in ["\"a<b\"", "\"a&b\""] {
        let response = alice.put("notes/a/@k", body).send();
        assert_eq!(response.conflict(), "not-xml-att-value", "{body}");
    }
    let latin = alice.put("notes/a/@k", b"\"\xe9\"").send();
    assert_eq!(latin.conflict(), "not-utf-8");
    let target = node(ALICES_NOTES, "notes/a/@k");
    let mistyped = alice.0.put(&target, ELEMENT_TYPE, "\"v\"").by(ALICE);
    mistyped.expect(415);
    for (body, read) in [("\"a&amp;b\"", "\"a&amp;b\""), ("bare", "\"bare\"")] {
        (alice.0).store(ALICE, &target, ATTRIBUTE_TYPE, body);
        assert_eq!(alice.get("notes/a/@k").expect(200).text(), read);
    }
}

// Rules 27 and 28.
#[test]
fn an_edit_keeps_its_own_bytes_and_all_the_others() {
    let (before, after) = ("\r\n\t<x  k = 'v' /><!-- c --> ", " &#65;<![CDATA[<]]>\n");
    let alice = Notes::with(&format!("{before}<a/>{after}"));
    let element = "<a xmlns=\"urn:example:notes\"   xmlns:unused='urn:u'>\n <b/> </a>";
    alice.put("notes/a", element).expect(200);
    alice.assert_holds(&format!("{before}{element}{after}"));
}

// Rules 35 and 43.
#[test]
fn every_edit_gives_the_whole_document_a_new_etag() {
    let alice = Notes::with("<other/>");
    let mut seen = vec![alice.whole().etag()];
    for (request, status) in [
        (alice.put("notes/a", "<a/>"), 201),
        (alice.put("notes/a", "<a>x</a>"), 200),
        (alice.put("notes/a/@k", "\"1\""), 201),
        (alice.put("notes/a/@k", "\"2\""), 200),
        (alice.delete("notes/a/@k"), 200),
        (alice.delete("notes/a"), 200),
    ] {
        let response = request.expect(status);
        assert_eq!(response.text(), "");
        assert!(!seen.contains(&response.etag()));
        assert_eq!(alice.whole().etag(), response.etag());
        assert_eq!(alice.get("notes/other").send().etag(), response.etag());
        seen.push(response.etag());
    }
}

// Rule 37.
#[test]
fn each_kind_of_node_has_its_type_and_only_one_match_is_found() {
    let alice = Notes::with(r#"<a k="v"/><b/><b/>"#);
    for (selector, mime) in [
        ("notes/a", ELEMENT_TYPE),
        ("notes/a/@k", ATTRIBUTE_TYPE),
        ("notes/a/namespace::*", "application/xcap-ns+xml"),
    ] {
        let response = alice.get(selector).expect(200);
        assert_eq!(response.header("Content-Type"), Some(mime));
    }
    for selector in ["notes/b", "notes/c", "notes/a/@other"] {
        alice.get(selector).expect(404);
    }
}

// Rule 38.
#[test]
fn an_element_comes_without_its_ancestors_declarations() {
    let alice = Notes::with(r#"<a xmlns:p="urn:p"><b p:k="v"/></a>"#);
    assert_eq!(alice.get("notes/a/b").expect(200).text(), r#"<b p:k="v"/>"#);
}

// Rule 39.
#[test]
fn the_bindings_in_scope_come_on_an_empty_element_of_the_same_name() {
    let alice = Notes::with(r#"<a xmlns:p="urn:p"><q:b xmlns:q="urn:q" k="v">x</q:b></a>"#);
    let response = alice.get("notes/a/*/namespace::*").expect(200);
    assert!(response.text().starts_with("<q:b "), "{response:?}");
    let document = roxmltree::Document::parse(response.text()).unwrap();
    let element = document.root_element();
    assert!(!element.has_children() && element.attributes().len() == 0);
    let mut bindings: Vec<_> = element.namespaces().map(|n| (n.name(), n.uri())).collect();
    bindings.sort();
    let default = (None, "urn:example:notes");
    assert_eq!(
        bindings,
        [default, (Some("p"), "urn:p"), (Some("q"), "urn:q")]
    );
}

// Rule 40.
#[test]
fn a_delete_takes_one_element_and_leaves_the_space_around_it() {
    let alice = Notes::with("\n <a/>\n <b/><b/>");
    alice.delete("notes/b").expect(404);
    alice.delete("notes/a").expect(200);
    alice.delete("notes/a").expect(404);
    alice.assert_holds("\n \n <b/><b/>");
}

// Rule 41.
#[test]
fn a_delete_that_could_be_repeated_is_refused() {
    let alice = Notes::with("<a>1</a><a>2</a>");
    let response = alice.delete("notes/a[1]").send();
    assert_eq!(response.conflict(), "cannot-delete");
    alice.delete("notes/a[2]").expect(200);
    alice.assert_holds("<a>1</a>");
}

#[test]
fn concurrent_edits_of_one_document_lose_nothing() {
    let alice = Notes::with("");
    std::thread::scope(|scope| {
        for writer in 0..6 {
            let alice = &alice;
            scope.spawn(move || {
                for edit in 0..8 {
                    let id = format!("id=\"{writer}-{edit}\"");
                    let put = alice.put(&format!("notes/a[@{id}]"), format!("<a {id}/>"));
                    put.expect(201);
                }
            });
        }
    });
    assert_eq!(alice.whole().text().matches("<a ").count(), 48);
}
