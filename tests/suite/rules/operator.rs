//! An operator's own schema.

use std::{io::ErrorKind, net::TcpListener, process::Output};

use super::harness::*;

pub const NOTES: &str = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns="urn:example:notes"
    targetNamespace="urn:example:notes" elementFormDefault="qualified">
  <xs:import namespace="http://www.w3.org/XML/1998/namespace" schemaLocation="http://www.w3.org/2001/xml.xsd"/>
  <xs:include schemaLocation="types of notes.xsd"/>
  <xs:element name="notes"><xs:complexType>
    <xs:sequence><xs:element name="rank" type="rank" maxOccurs="3"/></xs:sequence>
    <xs:attribute ref="xml:lang"/>
  </xs:complexType></xs:element>
</xs:schema>"#;

pub const TYPES: &str = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:example:notes">
  <xs:simpleType name="rank">
    <xs:restriction base="xs:int"><xs:maxInclusive value="5"/></xs:restriction>
  </xs:simpleType>
</xs:schema>"#;

fn check(schema: &str, document: &str) -> Output {
    let files = [
        ("notes.xsd", schema),
        ("types of notes.xsd", TYPES),
        ("n.xml", document),
    ];
    let arguments = ["check", "--json", "--schema", "notes.xsd", "n.xml"];
    run_among(
        &files.map(|(name, text)| (name, text.as_bytes())),
        &arguments,
    )
}

fn lines_at_fault(document: &str) -> Vec<usize> {
    findings_in(&check(NOTES, document))
        .iter()
        .map(|finding| finding.line)
        .collect()
}

#[test]
fn each_error_has_its_line() {
    let notes = |content| {
        format!("\u{feff}<notes xmlns='urn:example:notes' xml:lang='en'>\r\n{content}</notes>")
    };
    assert_eq!(lines_at_fault(&notes("<rank>5</rank>")), [0; 0]);
    assert_eq!(
        lines_at_fault(&notes("<rank>6</rank>\n<rank>1</rank>\n<rank>7</rank>")),
        [2, 4]
    );
    assert_eq!(lines_at_fault(&notes("<rank>1</rank>\n<other/>")), [3]);
}

#[test]
fn the_root_must_be_one_that_the_schema_declares() {
    for document in [
        "<notes><rank>1</rank></notes>",
        "<rank xmlns='urn:example:notes'>1</rank>",
    ] {
        assert_eq!(
            only(findings_in(&check(NOTES, document))).phrase.unwrap(),
            "wrong root element"
        );
    }
}

#[test]
fn nothing_is_downloaded_for_a_schema_or_a_document() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let url = format!("http://{}/a.xsd", listener.local_addr().unwrap());
    let hint = format!(
        "xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:schemaLocation='urn:a {url}'"
    );
    let document = format!("<notes xmlns='urn:example:notes' {hint}><rank>1</rank></notes>");
    assert!(check(NOTES, &document).status.success());

    let output = check(&NOTES.swap("types of notes.xsd", &url), &document);
    assert_eq!(output.status.code(), Some(2));
    assert!(
        text(&output.stderr).contains("never downloaded"),
        "{output:?}"
    );
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_schema_that_cannot_be_used_is_named_with_the_cause() {
    for (schema, cause) in [
        ("<notes/>".to_owned(), "no XML Schema"),
        (NOTES.swap("</xs:sequence>", ""), "line 8"),
        (NOTES.swap("types of notes", "absent"), "absent.xsd"),
        (NOTES.swap("type=\"rank\"", "type=\"rnak\""), "rnak"),
    ] {
        let output = check(
            &schema,
            "<notes xmlns='urn:example:notes'><rank>1</rank></notes>",
        );
        let error = text(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{cause}: {output:?}");
        assert!(
            error.contains("notes.xsd") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_child_must_be_in_its_declared_namespace() {
    let prefixed = |child| format!("<n:notes xmlns:n='urn:example:notes'>\n{child}</n:notes>");
    assert_eq!(lines_at_fault(&prefixed("<n:rank>1</n:rank>")), [0; 0]);
    assert_eq!(lines_at_fault(&prefixed("<rank>1</rank>")), [2]);
    assert_eq!(
        lines_at_fault(&prefixed("<rank xmlns='urn:other'>1</rank>")),
        [2]
    );

    let unqualified = NOTES.swap("\"qualified", "\"unqualified");
    assert!(
        check(&unqualified, &prefixed("<rank>1</rank>"))
            .status
            .success()
    );
    assert_eq!(
        only(findings_in(&check(
            &unqualified,
            &prefixed("<n:rank>1</n:rank>")
        )))
        .line,
        2
    );
}

#[test]
fn a_type_is_not_taken_for_one_of_the_same_name_in_another_namespace() {
    let schema = |namespace: &str, content: &str| {
        format!(
            "<schema xmlns='http://www.w3.org/2001/XMLSchema' xmlns:a='urn:a' xmlns:b='urn:b'
               targetNamespace='urn:{namespace}' elementFormDefault='qualified'>{content}
               <simpleType name='language'>
                 <restriction base='string'><pattern value='{namespace} 1'/></restriction>
               </simpleType>
             </schema>"
        )
    };
    let root = "<import namespace='urn:b' schemaLocation='b.xsd'/>
        <element name='r'><complexType><sequence>
          <element name='a' type='a:language'/><element name='b' type='b:language'/>
        </sequence></complexType></element>";
    let (a, b) = (schema("a", root), schema("b", ""));
    for (value, status) in [("b 1", 0), ("a 1", 1)] {
        let document = format!("<r xmlns='urn:a'><a>a 1</a><b>{value}</b></r>");
        let files = [("a.xsd", &a), ("b.xsd", &b), ("r.xml", &document)];
        let output = run_among(
            &files.map(|(name, text)| (name, text.as_bytes())),
            &["check", "--schema", "a.xsd", "r.xml"],
        );
        assert_eq!(output.status.code(), Some(status), "{output:?}");
    }
}

#[test]
fn a_pattern_is_enforced_or_else_its_schema_is_refused() {
    for (pattern, value, status) in [(r"\w+", "a", 0), (r"\w+", "!", 1), (r"\w{1,255}", "!", 2)] {
        let ty = format!(
            "><xs:simpleType><xs:restriction base='xs:string'><xs:pattern value='{pattern}'/>\
             </xs:restriction></xs:simpleType></xs:element>"
        );
        let output = check(
            &NOTES.swap("type=\"rank\" maxOccurs=\"3\"/>", &ty),
            &format!("<notes xmlns='urn:example:notes'><rank>{value}</rank></notes>"),
        );
        assert_eq!(output.status.code(), Some(status), "{output:?}");
        assert_eq!(text(&output.stderr).contains("{1,255}"), status == 2);
    }
}
