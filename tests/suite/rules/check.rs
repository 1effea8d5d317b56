//! `xcapd check` as a command.

use std::fs::File;

use super::{harness::*, over_http::with_own_usage};
use crate::support::{stdout_of, xcapd};

#[test]
fn the_examples_have_not_even_a_warning() {
    let listing =
        stdout_of(xcapd().args(["check", "--strict", "--domain", "example.com", EXAMPLES]));
    assert_eq!(
        listing
            .lines()
            .filter(|line| line.ends_with(": valid"))
            .count(),
        10,
        "{listing}"
    );
}

#[test]
fn every_error_is_listed_with_its_file_and_line() {
    let document = DRAFT
        .set("group-level", "x")
        .set("call-priority-hierarchy", "9")
        .replace("depth>", "dept>");
    let output = run_among(&[("a.xml", document.as_bytes())], &["check", "a.xml"]);
    assert_eq!(
        text(&output.stdout),
        "a.xml:6: error: semantic error: <group-level> is \"x\"; expected a whole number from 0 to 65535\n\
         a.xml:17: warning: unknown element <dept> is ignored; did you mean depth?\n\
         a.xml:24: error: element value out of range: <call-priority-hierarchy> is \"9\"; \
         expected a whole number from 1 to 8\n\
         a.xml: 2 errors, 1 warning\n"
    );
}

#[test]
fn the_exit_status_is_that_of_the_worst_file_and_all_are_checked() {
    let (odd, bad) = (DRAFT.replace("depth>", "dept>"), DRAFT.set("depth", "x"));
    let files = [
        ("good", DRAFT),
        ("odd", &odd),
        ("bad", &bad),
        ("other", "<html/>"),
        ("empty/.keep", ""),
    ];
    for (arguments, status) in [
        (&["odd"][..], 0),
        (&["--strict", "odd"], 1),
        (&["bad"], 1),
        (&["absent", "bad"], 2),
        (&["other"], 2),
        (&["empty"], 2),
    ] {
        let arguments = [&["check"], arguments, &["good"]].concat();
        let output = run_among(
            &files.map(|(name, text)| (name, text.as_bytes())),
            &arguments,
        );
        assert_eq!(output.status.code(), Some(status), "{arguments:?}");
        assert!(
            text(&output.stdout).ends_with("good: valid\n"),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_dash_is_standard_input() {
    let file = File::open(format!("{EXAMPLES}/{GROUP}")).unwrap();
    assert_eq!(
        stdout_of(xcapd().args(["check", "-"]).stdin(file)),
        "-: valid\n"
    );
}

#[test]
fn a_file_gives_the_same_findings_however_it_was_saved() {
    let plain = DRAFT.set("alias", "Zürich").set("depth", "fünf");
    let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    let latin_1 = format!("<?xml version='1.0' encoding='ISO-8859-1'?>{plain}");
    for bytes in [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        latin_1.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ] {
        let finding = only(findings_in(&run_among(
            &[("a.xml", &bytes)],
            &["check", "--json", "a.xml"],
        )));
        assert_eq!(finding.line, plain.line_of("<depth>"));
        assert!(finding.detail.contains("fünf"), "{finding:?}");
    }
}

#[test]
fn an_invisible_character_in_a_value_is_spelt_out() {
    let finding = only(findings(&DRAFT.set("depth", "7\u{a0}")));
    assert!(finding.detail.contains(r#""7\u{a0}""#), "{finding:?}");
}

#[test]
fn a_missing_namespace_is_named() {
    let document = DRAFT.swap(" xmlns=\"urn:3gpp:ns:mcpttServiceConfig:1.0\"", "");
    let finding = assert_refused(&document, SCHEMA, "wrong root element");
    assert!(
        finding
            .detail
            .contains("urn:3gpp:ns:mcpttServiceConfig:1.0")
    );
}

#[test]
fn a_flood_of_warnings_is_cut_short_and_hides_no_error() {
    let flood = format!("<common>{}", "<x/>".repeat(5000));
    let document = DRAFT
        .swap("<common>", &flood)
        .set("depth", &"9".repeat(100_000));
    let output = run_among(&[("a.xml", document.as_bytes())], &["check", "a.xml"]);
    assert!(
        text(&output.stdout).ends_with("a.xml: 1 error, 1000 warnings, 4000 more not listed\n")
    );
    assert!(output.stdout.len() < 100_000);
}

#[test]
fn a_servers_configuration_gives_the_domains_usages_leniency_and_limits() {
    let settings =
        "[documents]\nmax_depth = 6\n[schema_errors]\n'org.3gpp.mcptt.ue-config' = 'warn'";
    let setup = with_own_usage().config(settings);
    let check = |document: &str| {
        std::fs::write(setup.path("a.xml"), document).unwrap();
        let mut command = xcapd();
        command
            .args(["check", "--config"])
            .arg(setup.write())
            .arg(setup.path("a.xml"));
        let output = command.output().unwrap();
        (
            output.status.code().unwrap(),
            text(&output.stdout).to_owned(),
        )
    };
    for (document, status, says) in [
        (DRAFT.swap("example.com", "example.org"), 0, "valid"),
        (
            DRAFT.swap("example.com", "example.net"),
            1,
            "unknown domain name",
        ),
        (
            example(UE_CONFIG).without("Relay-Service"),
            0,
            "warning: mandatory element",
        ),
        (example(SERVICE_CONFIG), 1, "deep"),
        (
            "<notes xmlns='urn:example:notes'><rank>6</rank></notes>".into(),
            1,
            "match its schema",
        ),
    ] {
        let (code, listing) = check(&document);
        assert!(
            code == status && listing.contains(says),
            "{says}: {listing}"
        );
    }
}

#[test]
fn a_syntax_error_is_reported_once() {
    let output = run_among(&[("a.xml", "<a>\n</b>".as_bytes())], &["check", "a.xml"]);
    assert_eq!(
        text(&output.stdout),
        "a.xml:2: error: <a> is closed by </b>; expected </a>\na.xml: 1 error\n"
    );
}

#[test]
fn documents_with_no_extension_are_found_where_xcap_puts_them() {
    let documents = [
        "a/global/byGroupID/sip:g@example.com",
        "a/global/index",
        "a/users/sip%3Aalice@example.com/index",
    ];
    let names = documents
        .into_iter()
        .chain(["a/README", "a/users/bob/notes"]);
    let files: Vec<_> = names.map(|name| (name, DRAFT.as_bytes())).collect();
    let output = run_among(&files, &["check", "a"]);
    let expected = documents.map(|name| format!("{name}: valid\n"));
    assert_eq!(text(&output.stdout), expected.concat());
}
