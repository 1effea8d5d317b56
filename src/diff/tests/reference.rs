//! The RFCs' worked examples and the official schemas, from the reference folder.

use std::{path::PathBuf, process::Command};

use super::*;
use crate::xcap::{
    error::{Conflict, ConflictKind, Exists},
    node::{self, NodeSelector},
};

fn path(relative: &str) -> PathBuf {
    let folder = std::env::var_os("XCAPD_REFERENCE_DIR").expect("XCAPD_REFERENCE_DIR is not set");
    PathBuf::from(folder).join(relative)
}

/// The XML documents between two headings of an RFC, without page furniture and margin.
fn listings(rfc: &str, from: &str, to: &str) -> Vec<String> {
    let text = std::fs::read_to_string(path(&format!("spec/rfc/{rfc}.txt"))).unwrap();
    let section = text.split_once(&format!("\n{from}")).unwrap().1;
    let section = section.split_once(&format!("\n{to}")).unwrap().0;
    let pages: Vec<String> = section
        .split('\u{c}')
        .map(|page| {
            let furniture = |line: &&str| line.contains("[Page ") || line.starts_with("RFC ");
            let lines: Vec<_> = page.lines().filter(|line| !furniture(line)).collect();
            lines.join("\n").trim_matches('\n').to_owned()
        })
        .collect();
    let mut listings = Vec::new();
    let mut lines = pages.iter().flat_map(|page| page.lines());
    while let Some(first) = lines.find(|line| line.contains("<?xml")) {
        let margin = first.find('<').unwrap();
        let mut listing = first[margin..].to_owned();
        while roxmltree::Document::parse(&listing).is_err() {
            listing += &format!("\n{}", lines.next().unwrap().get(margin..).unwrap_or(""));
        }
        listings.push(listing);
    }
    listings
}

fn assert_valid(schema: &str, documents: &[Vec<u8>]) {
    let folder = tempfile::tempdir().unwrap();
    let mut xmllint = Command::new("xmllint");
    xmllint
        .args(["--nonet", "--noout", "--schema"])
        .arg(path(&format!("schemas/ietf/{schema}")));
    for (number, document) in documents.iter().enumerate() {
        let file = folder.path().join(number.to_string());
        std::fs::write(&file, document).unwrap();
        xmllint.arg(file);
    }
    let output = xmllint.output().expect("cannot run xmllint");
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(
        stderr.matches(" validates").count(),
        documents.len(),
        "{stderr}"
    );
}

#[test]
#[ignore = "needs the reference folder"]
fn the_insertions_of_rfc_4825_give_the_printed_bytes() {
    let printed = listings("rfc4825", "8.2.3.", "8.2.4.");
    assert_eq!(printed.len(), 6);
    let (third, second) = ("<el1 att=\"third\"/>", "<el2 att=\"2\"/>");
    for (selector, body, result) in [
        ("root/el1[@att=\"third\"]", third, 1),
        ("root/el1[3][@att=\"third\"]", third, 1),
        ("root/*[3][@att=\"third\"]", third, 1),
        ("root/el3", "<el3 att=\"first\"/>", 2),
        ("root/el2[@att=\"2\"]", second, 3),
        ("root/el2[2][@att=\"2\"]", second, 3),
        ("root/*[2][@att=\"2\"]", second, 4),
        ("root/el2[1][@att=\"2\"]", second, 5),
    ] {
        let parsed = NodeSelector::parse(selector, None, "").unwrap();
        let edited = node::put(
            printed[0].as_bytes(),
            &parsed,
            body.as_bytes(),
            &Limits::default(),
        );
        assert_eq!(
            str::from_utf8(&edited.unwrap().bytes).unwrap(),
            printed[result],
            "{selector}"
        );
    }
}

#[test]
#[ignore = "needs the reference folder"]
fn the_patches_of_rfc_5261_give_the_printed_results() {
    let printed = listings("rfc5261", "Appendix A.", "Author's Address");
    assert_eq!(printed.len(), 18 * 3);
    for (number, example) in (1..).zip(printed.chunks(3)) {
        let (target, diff, result) = (&example[0], &example[1], &example[2]);
        let patched = apply(target.as_bytes(), diff, &Limits::default()).unwrap();
        let mut patched = String::from_utf8(patched).unwrap();
        if number == 16 {
            // A slip in the RFC: its result drops white space that §4.5.6 keeps.
            patched = patched.replace("\n  \n", "\n");
        }
        assert_eq!(canonical(&patched), canonical(result), "A.{number}");
        assert_eq!(
            canonical(&delivered(target, &patch(target, result))),
            canonical(result)
        );
    }
}

#[test]
#[ignore = "needs the reference folder and xmllint"]
fn diff_bodies_are_valid_under_the_official_schema() {
    let mut bodies = vec![bodies::every_form(), Body::write("http://localhost/", &[])];
    for seed in 0..200 {
        let [old, .., new] = random::versions(seed);
        bodies.push(body_with(&patch(&old, &new)).into_bytes());
    }
    assert_valid("xcap-diff.xsd", &bodies);
}

#[test]
#[ignore = "needs the reference folder and xmllint"]
fn conflict_reports_are_valid_under_the_official_schema() {
    use ConflictKind::*;
    let exists = |alt_values| Exists {
        field: "a/b%5B1%5D/@c".into(),
        alt_values,
    };
    let kinds = [
        NotWellFormed,
        NotXmlFrag,
        NoParent { ancestor: None },
        NoParent {
            ancestor: Some("a/b%5B1%5D".into()),
        },
        SchemaValidationError,
        NotXmlAttValue,
        CannotInsert,
        CannotDelete,
        UniquenessFailure(vec![exists(vec![]), exists(vec!["<1>".into(), "2".into()])]),
        ConstraintFailure,
        NotUtf8,
    ];
    let reports = kinds.map(|kind| {
        Conflict::new(kind, "\"<&")
            .with_detail("-- \0 -")
            .to_xml()
            .into_bytes()
    });
    assert_valid("xcap-error.xsd", &reports);
}
