//! Which node a selector picks.

use super::*;

// Rule 5.
#[test]
fn steps_select_by_name_position_and_attribute() {
    let (one, two, three) = (r#"<a id="1"/>"#, r#"<a id="é/&amp;'"/>"#, "<b/>");
    let alice = Notes::with(&[one, two, three].concat());
    for (selector, expected) in [
        ("notes/b", three),
        ("notes/a[2]", two),
        ("*/*[3]", three),
        (r#"notes/a[@id="1"]"#, one),
        ("notes/*[@id='1']", one),
        (r#"notes/a[1][@id="&#49;"]"#, one),
        (r#"notes/a[@id="é/&amp;'"]"#, two),
        ("notes/a[1]/@id", r#""1""#),
        // As OpenMCX encodes it.
        ("notes%2Fa%5B1%5D", one),
    ] {
        assert_eq!(alice.get(selector).expect(200).text(), expected);
    }
}

// Rule 6.
#[test]
fn the_position_is_applied_before_the_attribute_test() {
    let alice = Notes::with(r#"<a/><a k="v"/><a k="v">third</a>"#);
    let second = alice.get(r#"notes/a[2][@k="v"]"#).expect(200);
    assert_eq!(second.text(), r#"<a k="v"/>"#);
    alice.get(r#"notes/a[1][@k="v"]"#).expect(404);
}

// Rule 7.
#[test]
fn every_step_must_select_one_element() {
    let alice = Notes::with("<a/><a><only/></a>");
    alice.get("notes/a[2]/only").expect(200);
    alice.get("notes/a/only").expect(404);
}

// Rule 8.
#[test]
fn a_name_with_no_prefix_is_in_the_namespace_of_the_usage() {
    let alice = Notes::with(
        r#"<n:a xmlns:n="urn:example:notes" xmlns="urn:other" n:k="1" plain="2"><b/></n:a>"#,
    );
    alice.get("notes/a/@plain").expect(200);
    for selector in ["notes/a/b", "notes/a/@k", "notes/a/@xmlns"] {
        alice.get(selector).expect(404);
    }
}

// Rules 9 and 10.
#[test]
fn only_the_query_binds_prefixes() {
    let alice = Notes::with(r#"<d:a xmlns:d="urn:other"/>"#);
    alice.get("notes/q:a?xmlns(q=urn:other)").expect(200);
    let among_others = "notes/q:a?element(/1)xmlns(p=urn:x)xmlns(q=urn:other)";
    alice.get(among_others).expect(200);
    alice.get("notes/d:a?xmlns(d=urn:else)").expect(404);
    let unbound = alice.get("notes/d:a").expect(400);
    assert!(unbound.text().contains("prefix"), "{unbound:?}");
    alice.put("notes/d:a", "<a/>").expect(400);
    alice.delete("notes/d:a").expect(400);
}
