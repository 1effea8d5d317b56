//! The group document.

use super::harness::*;

fn group() -> String {
    example(GROUP)
}

fn with_member(uri: &str) -> String {
    group().swap("</list>", &format!("<entry uri='{uri}'/></list>"))
}

#[test]
fn a_document_holds_one_group() {
    let two = group().swap(
        "</group>",
        "<list-service uri='sip:b@example.com'/></group>",
    );
    assert_refused(
        &two,
        CONSTRAINT,
        "No more than one list-service element allowed",
    );
    assert_refused(
        &group().without("list-service"),
        SCHEMA,
        "mandatory element is missing",
    );
}

#[test]
fn ids_are_sip_or_tel_uris() {
    assert_clean(
        &with_member("tel:+1-212-555-0100").swap("sip:fire-north@example.com", "tel:+15550199"),
    );
    for uri in [
        "",
        "dave@example.com",
        "sip:",
        "sip:a%zz@example.com",
        "mailto:d@example.com",
    ] {
        assert_refused(&with_member(uri), CONSTRAINT, "URI syntax error");
        assert_refused(
            &group().swap("sip:fire-north@example.com", uri),
            CONSTRAINT,
            "URI syntax error",
        );
    }
}

#[test]
fn a_member_is_listed_once_under_any_spelling() {
    assert_clean(&with_member("sip:Bob@example.com"));
    assert_refused(
        &with_member("sip:bob@EXAMPLE.com"),
        CONSTRAINT,
        "Duplicate entry",
    );
    let phones = with_member("tel:+15550100").swap("sip:bob@example.com", "tel:+1-555-0100");
    assert_refused(&phones, CONSTRAINT, "Duplicate entry");
}

#[test]
fn inviting_members_needs_a_maximum_duration() {
    let endless = group().without("mcpttgi:on-network-maximum-duration");
    assert_refused(&endless, CONSTRAINT, "mandatory element is missing");
    assert_clean(&endless.set("mcpttgi:on-network-invite-members", "false"));
}

#[test]
fn the_ruleset_may_follow_other_extensions() {
    let document = group();
    let last = format!("{}</list-service>", document.element("cp:ruleset"));
    assert_clean(
        &document
            .without("cp:ruleset")
            .swap("</list-service>", &last),
    );
}

#[test]
fn a_misspelt_permission_is_refused_with_the_right_name() {
    let document = group().replace("allow-getting-member-list", "allow-geting-member-list");
    let finding = assert_refused(&document, SCHEMA, "unexpected element");
    assert_eq!(
        finding.intended.unwrap(),
        "on-network-allow-getting-member-list"
    );
}

#[test]
fn our_metadata_has_its_values_and_its_place() {
    assert_clean(
        &group()
            .set("x:affiliation-status", "affiliated")
            .set("x:call-ongoing", "true"),
    );
    for name in [
        "x:affiliation-status",
        "x:call-ongoing",
        "x:pre-emption-capability",
        "x:pre-empted-capability",
    ] {
        let document = group();
        assert_refused(&document.set(name, "maybe"), SCHEMA, "invalid value");
        let twice = document.swap(document.element(name), &document.element(name).repeat(2));
        assert_refused(
            &twice,
            CONSTRAINT,
            "duplicate attribute or element received",
        );
    }
    let misplaced = group().swap("</entry>", "<x:call-ongoing>true</x:call-ongoing></entry>");
    assert_refused(&misplaced, CONSTRAINT, "unexpected element");
}

#[test]
fn one_error_among_ten_thousand_members_is_found_at_its_line() {
    let member = |n| {
        format!(
            "<entry uri='sip:u{n}@example.com'><mcpttgi:user-priority>7</mcpttgi:user-priority></entry>\n"
        )
    };
    let members: String = (0..10_000).chain([77]).map(member).collect();
    let document = group().set("list", &members);
    let finding = assert_refused(&document, CONSTRAINT, "Duplicate entry");
    assert_eq!(finding.line, document.line_of("<list>") + 10_000);
}
