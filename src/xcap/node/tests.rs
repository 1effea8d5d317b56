use super::{edit::Edited, *};
use crate::{
    xcap::error::Conflict,
    xml::{self, Limits},
};

const NS: &str = "urn:list";
const LIST: &str = "\u{feff}<?xml version='1.0'?>\r\n<l:list xmlns:l='urn:list' xmlns:x='urn:x'>\r\n \
    <l:e id='a/b' x:id=\"q\"/>\r\n <l:e  id = 'it&apos;s'><n xmlns='urn:list'>é</n></l:e>\r\n \
    <!-- c --><x:e id='a/b'/>\r\n</l:list>\r\n";

fn selector(uri: &str) -> Result<NodeSelector, SelectorError> {
    let (path, query) = uri
        .split_once('?')
        .map_or((uri, None), |(p, q)| (p, Some(q)));
    NodeSelector::parse(path, query, NS)
}

fn read(document: &str, uri: &str) -> Option<String> {
    let document = xml::parse(document.as_bytes(), &Limits::default()).unwrap();
    let selector = selector(uri).unwrap();
    // Often enough that each parent on the way comes to be indexed.
    let mut indexed = IndexedDocument::new(&document);
    let range = |selected: Option<Selected>| selected.map(|selected| selected.range());
    for _ in 0..12 {
        assert_eq!(
            range(indexed.select(&selector)),
            range(selector.select(&document))
        );
    }
    get(&document, &selector)
}

fn try_put(document: &str, uri: &str, body: &[u8]) -> Result<Edited, Conflict> {
    let selector = selector(uri).unwrap();
    put(document.as_bytes(), &selector, body, &Limits::default())
}

/// The new document, or the name of the conflict.
fn write(document: &str, uri: &str, body: impl AsRef<[u8]>) -> String {
    match try_put(document, uri, body.as_ref()) {
        Ok(edited) => {
            assert_eq!(edited.created, read(document, uri).is_none());
            String::from_utf8(edited.bytes).unwrap()
        }
        Err(conflict) => conflict.kind.name().to_owned(),
    }
}

fn remove(document: &str, uri: &str) -> String {
    let selector = selector(uri).unwrap();
    match delete(document.as_bytes(), &selector, &Limits::default()) {
        Ok(Some(bytes)) => String::from_utf8(bytes).unwrap(),
        Ok(None) => "missing".to_owned(),
        Err(conflict) => conflict.kind.name().to_owned(),
    }
}

#[test]
fn every_form_of_step_selects_the_element_as_it_is_written() {
    for uri in [
        "list/e[1]",
        "*/*[1]",
        "list/e[@id=\"a/b\"]",
        "list/e[1][@id='a&#x2F;b']",
        "list%2Fe%5B%40id%3D%22a%2Fb%22%5D",
        "p:list/*[@y:id='q']?xmlns(p=urn:list)%20other(a(b)^))xmlns(y=urn:no)xmlns(y%20=%20urn:x)",
    ] {
        assert_eq!(
            read(LIST, uri).as_deref(),
            Some("<l:e id='a/b' x:id=\"q\"/>"),
            "{uri}"
        );
    }
    assert_eq!(read(LIST, "list/e[@id=\"it's\"]/@id").unwrap(), "\"it's\"");
    assert_eq!(
        read(LIST, "list/e[1]/@y:id?xmlns(y=urn:x)").unwrap(),
        "\"q\""
    );
}

#[test]
fn a_selector_that_is_not_unique_at_every_step_selects_nothing() {
    for uri in [
        "list/e",
        "list/e/n",
        "list/*[@id='a/b']",
        "list/e[2][@id='a/b']",
        "list/e[0]",
        "list/e[99999999999999999999999]",
        "list/e[@id='q']",
        "list/e[2]/n[@xmlns='urn:list']",
        "list/e[2]/n/@xmlns",
    ] {
        assert_eq!(read(LIST, uri), None, "{uri}");
    }
}

#[test]
fn unprefixed_names_are_in_the_usages_namespace_not_the_documents() {
    assert_eq!(read("<list xmlns='urn:other'/>", "list"), None);
    let document = xml::parse(b"<a xmlns='u'><b xmlns=''/></a>", &Limits::default()).unwrap();
    let selector = NodeSelector::parse("*/b", None, "").unwrap();
    assert_eq!(get(&document, &selector).unwrap(), "<b xmlns=''/>");
}

#[test]
fn bad_selectors_are_400_and_unknown_extensions_404() {
    let long = "a/".repeat(300) + "a";
    for uri in [
        "l:list",
        "list/@l:a",
        "a[@l:b='c']",
        "a//b",
        "",
        "a%ff",
        "a?xmlns(a=b",
        &long,
    ] {
        assert!(!selector(uri).unwrap_err().is_not_found(), "{uri}");
    }
    for uri in [
        "a/text()",
        "a[b]",
        "a[@b=c]",
        "a[@b='<']",
        "a[@b='c'][1]",
        "@a",
        "a/@b/c",
        "a/@",
        ":a",
    ] {
        assert!(selector(uri).unwrap_err().is_not_found(), "{uri}");
    }
}

#[test]
fn namespace_bindings_are_all_those_in_scope() {
    assert_eq!(
        read(LIST, "list/e[2]/n/namespace::*").unwrap(),
        r#"<n xmlns="urn:list" xmlns:l="urn:list" xmlns:x="urn:x"/>"#
    );
    assert_eq!(NodeKind::of("a%2Fnamespace%3A%3A*"), NodeKind::Namespaces);
    assert_eq!(NodeKind::of("a[@b='/@c']"), NodeKind::Element);
}

#[test]
fn a_new_element_goes_where_the_selector_says_and_nothing_else_moves() {
    let before = |anchor: &str, new: &str| LIST.replacen(anchor, &format!("{new}{anchor}"), 1);
    let (entry, other) = ("<l:e id='n' xmlns:x='urn:x'/>", "<l:f id='n'/>");
    for (uri, body, anchor) in [
        ("list/e[@id='n']", entry, "\r\n <!--"),
        ("list/e[3]", entry, "\r\n <!--"),
        ("list/e[2][@id='n']", entry, "\r\n <l:e  id"),
        ("list/e[1][@id='n']", entry, "<l:e id='a/b'"),
        ("list/*[1][@id='n']", other, "<l:e id='a/b'"),
        ("list/*[4]", other, "\r\n</l:list>"),
        ("list/*[@id='n']", entry, "</l:list>"),
        ("list/f", other, "</l:list>"),
        ("list/f[1]", other, "</l:list>"),
    ] {
        assert_eq!(write(LIST, uri, body), before(anchor, body), "{uri}");
    }
    let opened = LIST.replace("\"q\"/>", "\"q\"><l:f id='n'/></l:e>");
    assert_eq!(write(LIST, "list/e[1]/f", other), opened);
}

#[test]
fn a_replacement_may_be_a_file_as_an_editor_saves_it() {
    let body = "\u{feff}<?xml version='1.0' encoding='UTF-8'?>\r\n<l:n/>\r\n";
    let expected = LIST.replace("<n xmlns='urn:list'>é</n>", "<l:n/>");
    assert_eq!(write(LIST, "list/e[2]/n", body), expected);
    assert_eq!(write("<a/> ", "*", "<b/>"), "<b/> ");
}

#[test]
fn each_bad_element_put_gets_its_conflict() {
    let deep = "<l:f>".repeat(64) + &"</l:f>".repeat(64);
    for (uri, body, conflict) in [
        ("list/g/f", "<l:f/>", "no-parent"),
        ("list/e/f", "<l:f/>", "no-parent"),
        ("list/list/e", "<l:e/>", "no-parent"),
        ("list/f", "", "not-xml-frag"),
        ("list/f", "<l:f>", "not-xml-frag"),
        ("list/f", "<l:f/><l:g/>", "not-xml-frag"),
        ("list/f", "<l:f/>text", "not-xml-frag"),
        ("list/f", "<!-- c --><l:f/>", "not-xml-frag"),
        ("list/f", "<u:f/>", "not-xml-frag"),
        ("list/e[2]/n", "<l:n/></l:e><l:e>", "not-xml-frag"),
        ("list/f", "<l:f/></end-of-body><!--", "not-xml-frag"),
        ("list/f", "<l:g/>", "cannot-insert"),
        ("list/f", "<f/>", "cannot-insert"),
        ("list/e[@id='n']", "<l:e id='m'/>", "cannot-insert"),
        ("list/e[1]", "<l:g/>", "cannot-insert"),
        ("list/e[4]", "<l:e/>", "cannot-insert"),
        ("list/e[0]", "<l:e/>", "cannot-insert"),
        ("list/e", "<l:e/>", "cannot-insert"),
        ("other", "<other xmlns='urn:list'/>", "cannot-insert"),
        ("list/f", &deep, "constraint-failure"),
    ] {
        assert_eq!(write(LIST, uri, body), conflict, "{uri} {body}");
    }
    assert_eq!(write(LIST, "list/f", b"<l:f>\xe9</l:f>"), "not-utf-8");
}

#[test]
fn no_parent_names_the_closest_ancestor_as_a_uri_that_selects_it() {
    let orphan = "list/y:e[@id=\"a/b\"]/g/h?xmlns(y=urn:x)";
    let report = try_put(LIST, orphan, b"<h/>").unwrap_err().to_xml();
    let uri = "list/y:e%5B@id=%22a%2Fb%22%5D?xmlns(y=urn:x)";
    assert!(report.contains(&format!("<ancestor>{uri}</ancestor>")));
    assert_eq!(read(LIST, uri).unwrap(), "<x:e id='a/b'/>");
}

#[test]
fn an_attribute_is_written_with_or_without_quotes() {
    for body in [
        "v&amp;'",
        "\"v&amp;'\"",
        "\"v&amp;'\"\r\n",
        "'v&amp;&apos;'",
        "v&amp;'\n",
    ] {
        let expected = LIST.replace("it&apos;s", "v&amp;&apos;");
        assert_eq!(write(LIST, "list/e[2]/@id", body), expected, "{body}");
    }
    assert_eq!(
        write("<a />", "*/@b", "x\" c=\"y"),
        "<a b=\"x&quot; c=&quot;y\" />"
    );
    assert_eq!(write("<a/>", "*/@b", ""), "<a b=\"\"/>");
    for body in ["a<b", "a&b", "\"a", "\"a\"b\"", "\u{1}", "&#0;"] {
        assert_eq!(write("<a/>", "*/@b", body), "not-xml-att-value", "{body}");
    }
    assert_eq!(write(LIST, "list/e[@id='a/b']/@id", "c"), "cannot-insert");
    assert_eq!(write("<a/>", "*/@xmlns", "urn:x"), "cannot-insert");
    assert_eq!(write(LIST, "list/g/@id", "c"), "no-parent");
}

#[test]
fn a_qualified_attribute_takes_a_prefix_in_scope_or_declares_a_free_one() {
    let document = "<a xmlns='u' xmlns:p='v'/>";
    for (uri, added) in [
        ("*/@q:b?xmlns(q=v)", " p:b=\"1\""),
        ("*/@q:b?xmlns(q=u)", " xmlns:q=\"u\" q:b=\"1\""),
        ("*/@p:b?xmlns(p=w)", " xmlns:p_=\"w\" p_:b=\"1\""),
        ("*/@xml:lang", " xml:lang=\"1\""),
    ] {
        assert_eq!(
            write(document, uri, "1"),
            document.replace("/>", &format!("{added}/>"))
        );
    }
}

#[test]
fn delete_keeps_the_white_space_and_is_idempotent() {
    let first = "<l:e id='a/b' x:id=\"q\"/>";
    assert_eq!(remove(LIST, "list/e[@id='a/b']"), LIST.replace(first, ""));
    assert_eq!(
        remove(LIST, "list/e[2]/@id"),
        LIST.replace("  id = 'it&apos;s'", "")
    );
    assert_eq!(remove(LIST, "list/e[1]"), "cannot-delete");
    assert_eq!(remove(LIST, "list"), "cannot-delete");
    assert_eq!(remove(LIST, "list/e"), "missing");
    assert_eq!(remove(LIST, "list/@id"), "missing");
    assert_eq!(remove("<a>]]<b/>></a>", "*/*"), "<a>]]&gt;</a>");
}

#[test]
fn no_parent_tells_which_step_failed_and_how() {
    for (uri, phrase) in [
        ("*/*/c", "step 2 (*) selects several elements"),
        ("*/*[1]/*/c", "step 3 (*) selects no element"),
    ] {
        let conflict = try_put("<a><b/><b/></a>", uri, b"<c/>").unwrap_err();
        assert_eq!(conflict.phrase.unwrap(), phrase);
    }
}
