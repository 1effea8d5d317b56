//! RFC 4826.

use super::harness::*;

pub fn lists(content: &str) -> String {
    let namespace = "urn:ietf:params:xml:ns:resource-lists";
    format!(
        "<resource-lists xmlns='{namespace}' xmlns:rl='{namespace}' xmlns:v='urn:vendor'>{content}</resource-lists>"
    )
}

#[test]
fn values_are_unique_among_siblings_and_case_counts() {
    for (item, other) in [
        ("<list name='a'/>", "<list name='A'/>"),
        ("<entry uri='sip:a@h'/>", "<entry uri='sip:a@H'/>"),
        ("<entry-ref ref='a/b'/>", "<entry-ref ref='a/B'/>"),
        (
            "<external anchor='http://h/a'/>",
            "<external anchor='http://H/a'/>",
        ),
    ] {
        assert_clean(&lists(&format!(
            "<list>{item}{other}<list>{item}</list></list><list>{item}</list>"
        )));
        let twice = lists(&format!("<list><list>{item}{other}\n{item}</list></list>"));
        assert_eq!(
            assert_refused(&twice, "uniqueness-failure", "value is not unique").line,
            2
        );
    }
}

#[test]
fn a_ref_is_a_relative_path_and_an_anchor_an_http_uri() {
    for item in [
        "entry-ref ref='/a'",
        "entry-ref ref='http://h/a'",
        "external anchor='a/b'",
        "external anchor='sip:a@h'",
    ] {
        assert_refused(
            &lists(&format!("<list><{item}/></list>")),
            CONSTRAINT,
            "URI syntax error",
        );
    }
}

#[test]
fn an_unknown_namespace_is_accepted_only_at_a_wildcard() {
    assert_clean(&lists(
        "<list v:a='1'><entry uri='x'><v:b><v:c/></v:b></entry><v:d/></list>",
    ));
    assert_refused(&lists("<v:b/>"), SCHEMA, "unexpected element");
    assert_refused(
        &lists("<list><v:b/><entry uri='x'/></list>"),
        SCHEMA,
        "element out of order",
    );
}

#[test]
fn an_advertised_namespace_has_only_what_it_declares() {
    let policy = "xmlns:cp='urn:ietf:params:xml:ns:common-policy'";
    assert_clean(&lists(&format!("<list {policy}><cp:ruleset/></list>")));
    assert_refused(
        &lists(&format!("<list {policy}><cp:other/></list>")),
        SCHEMA,
        "unexpected element",
    );
    assert_refused(
        &lists(&format!("<list {policy} cp:other='1'/>")),
        SCHEMA,
        "unexpected attribute",
    );
    assert_refused(
        &lists("<list rl:name='1'/>"),
        SCHEMA,
        "unexpected attribute",
    );
}

#[test]
fn a_prefixed_attribute_does_not_stand_in_for_the_required_one() {
    assert_refused(
        &lists("<list><entry v:uri='x'/></list>"),
        SCHEMA,
        "mandatory attribute is missing",
    );
}
