//! `xcapd export-mo`.

use std::{collections::BTreeMap, process::Output};

use roxmltree::{Document, Node};

use super::harness::*;
use crate::support::{stdout_of, xcapd};

fn export(document: &str, options: &[&str]) -> Output {
    run_among(
        &[("a.xml", document.as_bytes())],
        &[&["export-mo", "a.xml"], options].concat(),
    )
}

fn child<'a, 'i>(node: Node<'a, 'i>, name: &str) -> Option<Node<'a, 'i>> {
    node.children()
        .find(|child| child.has_tag_name(("syncml:dmddf1.2", name)))
}

/// What `read` finds in each node, by its path below the top node.
fn by_path(xml: &str, read: impl Fn(Node) -> Option<String>) -> BTreeMap<String, String> {
    let document = Document::parse(xml).unwrap();
    let entry = |node: Node| {
        let names = node.ancestors().filter_map(|node| child(node, "NodeName"));
        let mut path: Vec<_> = names.map(|name| name.text().unwrap_or_default()).collect();
        path.pop();
        path.reverse();
        Some((path.join("/"), read(node)?))
    };
    document.descendants().filter_map(entry).collect()
}

pub fn values(xml: &str) -> BTreeMap<String, String> {
    by_path(xml, |node| Some(child(node, "Value")?.text()?.to_owned()))
}

fn listing(output: &Output) -> String {
    assert!(output.status.success(), "{output:?}");
    let values = values(text(&output.stdout));
    let pairs = values
        .iter()
        .map(|(path, value)| format!("{}={value}", path.rsplit('/').next().unwrap()));
    pairs.collect::<Vec<_>>().join(" ")
}

#[test]
fn the_draft_fills_all_but_the_alias_length() {
    let output = export(DRAFT, &[]);
    assert_eq!(
        listing(&output),
        "MCPTTGroupLevel=5 UserLevel=6 CancelTimeout=60 MCPTTGroupTimeout=7200 MaxDuration=3723 \
         Name=North & East CallPriority=8 HangTime=11 HangTimeWarning=1 PriorityLevel=2 \
         TransmissionWarning=4 TransmitTimeout=40"
    );
    assert!(text(&output.stderr).contains("Common/MinLengthAliasID"));
    assert_eq!(text(&output.stderr).lines().count(), 1);
}

#[test]
fn a_release_fills_all_but_the_call_priority() {
    let output = export(&example(SERVICE_CONFIG), &[]);
    assert_eq!(
        listing(&output),
        "MCPTTGroupLevel=3 UserLevel=2 CancelTimeout=45 MCPTTGroupTimeout=1800 MinLengthAliasID=4 \
         MaxDuration=600 HangTime=15 HangTimeWarning=3 PriorityLevel=8 TransmissionWarning=6 \
         TransmitTimeout=30"
    );
    assert!(text(&output.stderr).contains("OffNetwork/CallPriority"));
    assert_eq!(text(&output.stderr).lines().count(), 1);
}

#[test]
fn strict_writes_nothing_until_every_leaf_is_given() {
    let output = export(DRAFT, &["--strict"]);
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(
        listing(&export(
            DRAFT,
            &["--strict", "--set", "MinLengthAliasID=255"]
        ))
        .contains("MinLengthAliasID=255")
    );
    for wrong in [
        "MinLengthAliasID=256",
        "Nothing=1",
        "HangTime=PT1S",
        "HangTime",
    ] {
        assert_eq!(
            export(DRAFT, &["--set", wrong]).status.code(),
            Some(2),
            "{wrong}"
        );
    }
}

#[test]
fn an_on_network_value_is_used_only_where_there_is_no_off_network_service() {
    let document = example(SERVICE_CONFIG).set("private-cancel-timeout", "PT7S");
    let both = export(&document, &[]);
    assert!(listing(&both).contains("CancelTimeout=45"));
    assert!(text(&both.stderr).contains("on-network/emergency-call/private-cancel-timeout says 7"));

    let on_only = export(&document.without("off-network"), &["--strict"]);
    assert!(listing(&on_only).contains("CancelTimeout=7"));
    assert!(!text(&on_only.stdout).contains("OffNetwork"));

    let silent = export(&document.set("off-network", ""), &[]);
    assert!(!listing(&silent).contains("CancelTimeout"));
    assert!(text(&silent.stderr).contains("Common/EmergencyCall/CancelTimeout"));
}

#[test]
fn only_the_releases_have_a_default_priority_level() {
    assert!(
        listing(&export(
            &example(SERVICE_CONFIG).set("off-network", ""),
            &[]
        ))
        .contains("PriorityLevel=4")
    );
    assert!(!listing(&export(&DRAFT.set("off-network", ""), &[])).contains("PriorityLevel"));
}

#[test]
fn a_fraction_of_a_second_is_rounded_up_and_reported() {
    let output = export(&DRAFT.swap("PT11S", "PT0.2S"), &[]);
    assert!(listing(&output).contains("HangTime=1 "));
    assert!(text(&output.stderr).contains("rounded up"));
}

#[test]
fn an_invalid_document_is_not_exported_nor_a_document_overwritten() {
    for (document, options, cause) in [
        (
            DRAFT.set("depth", "x"),
            &[][..],
            "a.xml:17: error: semantic error",
        ),
        (example(GROUP), &[], "wrong root element"),
        (DRAFT.to_owned(), &["--output", "./a.xml"], "overwrite"),
    ] {
        let output = export(&document, options);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
        assert!(text(&output.stderr).contains(cause), "{output:?}");
    }
}

#[test]
fn the_ddf_describes_exactly_the_nodes_of_a_full_export() {
    let formats = |xml: &str, properties, format| {
        by_path(xml, |node| {
            let format = child(child(node, properties)?, format)?.first_element_child()?;
            Some(format.tag_name().name().to_owned())
        })
    };
    let mut described = formats(
        &stdout_of(xcapd().args(["export-mo", "--ddf"])),
        "DFProperties",
        "DFFormat",
    );
    assert_eq!(described.remove("Ext").unwrap(), "node");
    let full = export(DRAFT, &["--set", "Common/MinLengthAliasID=1"]);
    assert_eq!(
        formats(text(&full.stdout), "RTProperties", "Format"),
        described
    );
    assert_eq!(described.len(), 19);
}
