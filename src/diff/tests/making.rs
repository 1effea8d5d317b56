use super::*;

fn list(entries: impl IntoIterator<Item = String>) -> String {
    let entries: String = entries
        .into_iter()
        .map(|entry| format!("\n    {entry}"))
        .collect();
    format!("<lists xmlns=\"urn:x\">\n  <list>{entries}\n  </list>\n</lists>\n")
}

fn entry(number: usize) -> String {
    format!("<entry uri=\"sip:{number}@example.com\"><name>User {number}</name></entry>")
}

/// The operations, having checked that they give the very bytes of `new`.
fn operations(old: &str, new: &str) -> String {
    let patch = Patch::between(old.as_bytes(), new.as_bytes(), &Limits::default()).unwrap();
    assert!(delivered(old, &patch) == new, "{}", patch.operations());
    patch.operations().to_owned()
}

#[test]
fn a_copy_patched_again_and_again_stays_equal_to_the_original() {
    let mut all = String::new();
    for seed in 0..500 {
        let versions = random::versions(seed);
        let mut copy = versions[0].clone();
        for pair in versions.windows(2) {
            let patch = patch(&pair[0], &pair[1]);
            copy = delivered(&copy, &patch);
            assert_eq!(
                canonical(&copy),
                canonical(&pair[1]),
                "seed {seed}: {patch:?}"
            );
            all += patch.operations();
        }
    }
    // Replacing the root element every time would pass the above.
    let root_replaced = all.matches("replace sel=\"*\"").count();
    assert!(root_replaced < 300, "{root_replaced} of 1500");
    for form in [
        "pos=\"before\"",
        "pos=\"after\"",
        "pos=\"prepend\"",
        "ws=\"before\"",
        "ws=\"after\"",
        "type=\"@p:",
        "type=\"namespace::",
        "/namespace::",
        "/@",
        "/text()",
        "\"comment()",
        "/processing-instruction()",
        "<d_:add",
    ] {
        assert!(all.contains(form), "no patch had {form}");
    }
}

#[test]
fn one_change_to_a_list_of_ten_thousand_is_one_small_operation() {
    let old = list((0..10_000).map(entry));
    assert_eq!(
        operations(&old, &old.replace("User 5000<", "Renamed<")),
        r#"<replace sel="*/*[1]/*[5001]/*[1]/text()[1]">Renamed</replace>"#
    );
    assert_eq!(
        operations(&old, &old.replace("sip:77@", "sip:x@")),
        r#"<replace sel="*/*[1]/*[78]/@uri">sip:x@example.com</replace>"#
    );
    assert_eq!(
        operations(&old, &list((0..10_001).map(entry))),
        format!(
            "<d:add sel=\"*/*[1]/*[10000]\" pos=\"after\" xmlns=\"urn:x\">\n    {}</d:add>",
            entry(10_000)
        )
    );
    assert_eq!(
        operations(&old, &list((0..10_000).filter(|n| *n != 9).map(entry))),
        r#"<remove sel="*/*[1]/*[10]" ws="after"/>"#
    );
}

#[test]
fn scattered_edits_cost_what_they_change() {
    let old = list((0..10_000).map(entry));
    for step in [2500, 20] {
        let edited = (0..10_000).flat_map(|n| match n % step {
            3 => vec![],
            7 => vec![entry(n), entry(n + 100_000)],
            11 => vec![entry(n).replace("User", "Chief")],
            _ => vec![entry(n)],
        });
        let size = operations(&old, &list(edited)).len();
        assert!(
            size < 10_000 / step * 270,
            "{size} bytes for every {step}th"
        );
    }
}

#[test]
fn edits_among_identical_siblings_stay_small() {
    let flags = |set: &[usize]| list((0..5000).map(|n| format!("<f>{}</f>", set.contains(&n))));
    assert!(operations(&flags(&[10]), &flags(&[700, 2000, 4990])).len() < 500);
}

#[test]
fn a_new_prefix_on_the_root_does_not_resend_the_document() {
    let old = list((0..100).map(entry));
    let new = old
        .replace("\"urn:x\"", "\"urn:x\" xmlns:e=\"urn:e\"")
        .replace("</lists>", "<e:x/></lists>");
    assert!(operations(&old, &new).len() < 150);
    assert!(operations(&new, &old).len() < 150);
}

#[test]
fn versions_that_differ_only_in_spelling_give_an_empty_patch() {
    let old = "<a x='1' y='&#50;'>\n<b></b>&#60;</a>";
    let new = "\u{feff}<?xml version='1.0'?>\r\n<a y=\"2\" x=\"1\">\r\n<b/><![CDATA[<]]></a>\r\n";
    assert_eq!(patch(old, new).operations(), "");
}

#[test]
fn there_is_no_patch_larger_than_the_new_version() {
    let between =
        |old: &str, new: &str| Patch::between(old.as_bytes(), new.as_bytes(), &Limits::default());
    assert_eq!(between(&list((0..3000).map(entry)), &list([])), None);
    assert_eq!(between("<a/>", "<b/>"), None);
    assert_eq!(between("<a", "<a/>"), None);
}

#[test]
fn the_deepest_document_can_be_patched() {
    let nested = |depth, inside| format!("{}{inside}{}", "<a>".repeat(depth), "</a>".repeat(depth));
    for (old, new) in [
        (nested(64, "1"), nested(64, "2")),
        ("<b/>".into(), nested(64, "2")),
    ] {
        assert_eq!(delivered(&old, &patch(&old, &new)), new);
    }
}

#[test]
fn no_patch_has_more_operations_than_an_applier_takes() {
    let padded = |n| entry(n).replace("<name>", &format!("<name x='{:99}'>", ""));
    let old = list((0..MAX_OPERATIONS + 1).map(padded));
    let patch = patch(&old, &old.replace("User", "Chief"));
    assert_eq!(patch.operations().matches(" sel=").count(), 1);
    let long = format!("<d>{}</d>", "<add sel='*'/>".repeat(MAX_OPERATIONS + 1));
    let error = apply(b"<a/>", &long, &Limits::default()).unwrap_err();
    assert_eq!(error.to_string(), "the patch has more than 4096 operations");
}
