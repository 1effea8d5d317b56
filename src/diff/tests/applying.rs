//! Operations that other servers may send, and we never make.

use super::*;

/// The patched document, or the error.
fn applied(target: &str, declarations: &str, operations: &str) -> String {
    let diff = format!("<o:diff xmlns:o='urn:ops' {declarations}>{operations}</o:diff>");
    match apply(target.as_bytes(), &diff, &Limits::default()) {
        Ok(bytes) => String::from_utf8(bytes).unwrap(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn every_kind_of_predicate_finds_its_node() {
    let second = "<t:e k='a/]' t:k='2' xml:id='two'><t:n>B</t:n>!</t:e>";
    let target = format!("<r xmlns='urn:t' xmlns:t='urn:t'><e k='1'><n>A</n></e>{second}</r>");
    for sel in [
        "/r/e[2]",
        "*/u:e[@k='a/]']",
        "r/e[@u:k=&quot;2&quot;][1]",
        "r/*[n='B']",
        "r/e[.='B!']",
        "id('two')",
    ] {
        let operation = format!("<o:remove sel=\"{sel}\"/>");
        let result = applied(&target, "xmlns='urn:t' xmlns:u='urn:t'", &operation);
        assert_eq!(result, target.replace(second, ""), "{sel}");
    }
    let operation = "<o:replace sel=\"*/*/*[.='A']/text()\">C</o:replace>";
    assert_eq!(applied(&target, "", operation), target.replace('A', "C"));
}

#[test]
fn new_content_takes_the_prefixes_of_the_target() {
    let two = "<r xmlns:x='u' xmlns:y='u'";
    for (start, declarations, content, expected) in [
        (two, "xmlns:y='u'", "<y:a/>", "<y:a/>"),
        (two, "xmlns:xx='u'", "<xx:a/>", "<x:a/>"),
        (two, "xmlns:z='u'", "<z:a><z:b/></z:a>", "<y:a><y:b/></y:a>"),
        (two, "xmlns='u'", "<a b='1'/>", "<x:a b='1'/>"),
        (two, "", "<k:a xmlns:k='u'/>", "<k:a xmlns:k='u'/>"),
        (
            two,
            "xmlns:z='u'",
            "<z:a xmlns:y='v'/>",
            "<x:a xmlns:y='v'/>",
        ),
        (
            two,
            "xmlns:k='v'",
            "<k:a><k:b/></k:a>",
            "<k:a xmlns:k=\"v\"><k:b/></k:a>",
        ),
        (
            "<r xmlns='u' xmlns:x='u'",
            "xmlns:z='u'",
            "<z:a z:b='1'/>",
            "<a x:b=\"1\"/>",
        ),
        ("<r xmlns='u'", "", "<a/>", "<a xmlns=\"\"/>"),
    ] {
        let operation = format!("<o:add sel='*'>{content}</o:add>");
        let result = applied(&format!("{start}/>"), declarations, &operation);
        assert_eq!(result, format!("{start}>{expected}</r>"));
    }
}

#[test]
fn texts_that_meet_become_one_node() {
    let operations = "<o:remove sel='r/b'/><o:add sel='r/text()' pos='after'>2<c/>3</o:add>\
        <o:replace sel='r/text()[2]'/>";
    assert_eq!(
        applied("<r>]]<b/>></r>", "", operations),
        "<r>]]&gt;2<c/></r>"
    );
}

#[test]
fn a_bad_operation_gets_its_error_name_from_the_rfc() {
    let target = "<r xmlns:p='u' a='1'>t<p:e/><e/><e/></r>";
    let deep = format!(
        "<o:add sel='r'>{}{}</o:add>",
        "<a>".repeat(64),
        "</a>".repeat(64)
    );
    for (operation, cause) in [
        ("<o:remove sel='r/e'/>", "unlocated-node"),
        ("<o:remove sel='r/f'/>", "unlocated-node"),
        ("<o:remove sel='r/e[0]'/>", "unlocated-node"),
        ("<o:remove sel='@a'/>", "unlocated-node"),
        ("<o:remove sel='r/e[1]/namespace::p'/>", "unlocated-node"),
        ("<o:remove sel='r/p:e'/>", "invalid-namespace-prefix"),
        (
            "<o:remove sel='r/namespace::p'/>",
            "invalid-namespace-prefix",
        ),
        ("<o:remove sel='r'/>", "invalid-root-element-operation"),
        (
            "<o:add sel='r' pos='after'><s/></o:add>",
            "invalid-root-element-operation",
        ),
        (
            "<o:remove sel='r/*[1]' ws='before'/>",
            "invalid-whitespace-directive",
        ),
        (
            "<o:remove sel='r/*[3]' ws='after'/>",
            "invalid-whitespace-directive",
        ),
        ("<o:remove sel='r//e'/>", "invalid-attribute-value"),
        ("<o:remove/>", "invalid-attribute-value"),
        (
            "<o:add sel='r' type='@a'>2</o:add>",
            "invalid-attribute-value",
        ),
        (
            "<o:add sel='r' type='@b=\"1\" c'>2</o:add>",
            "invalid-attribute-value",
        ),
        (
            "<o:add sel='r' type='namespace::q'/>",
            "invalid-namespace-uri",
        ),
        ("<o:add sel='r/text()'>x</o:add>", "invalid-node-types"),
        (
            "<o:replace sel='r/*[1]'>x</o:replace>",
            "invalid-node-types",
        ),
        (
            "<o:replace sel='r/@a'><b/></o:replace>",
            "invalid-node-types",
        ),
        ("<o:move sel='r'/>", "invalid-patch-directive"),
        (&deep, "the result would be nested too deeply"),
    ] {
        let result = applied(target, "", operation);
        assert_eq!(result, format!("operation 1: {cause}"), "{operation}");
    }
    assert_eq!(
        applied(target, "", "<x:move xmlns:x='urn:extension'/>"),
        target
    );
}
