//! Conditional requests.

use super::*;

fn quoted(etag: &str) -> String {
    format!("\"{etag}\"")
}

// Rule 37.
#[test]
fn a_get_of_what_the_client_has_is_not_modified() {
    let alice = Notes::with("<a/>");
    let etag = alice.whole().etag();
    for get in [alice.0.get(ALICES_NOTES).by(ALICE), alice.get("notes/a")] {
        let unless = |tags: &str| get.clone().header("If-None-Match", tags);
        for tags in [
            &quoted(&etag),
            &format!("\"other\", W/\"{etag}\""),
            // As copied from a NOTIFY.
            &etag,
            "*",
        ] {
            let response = unless(tags).expect(304);
            assert_eq!((response.etag(), response.text()), (etag.clone(), ""));
        }
        unless("\"other\"").expect(200);
        get.header("If-Match", "\"other\"").expect(412);
    }
}

// Rule 36.
#[test]
fn a_write_with_any_other_etag_changes_nothing() {
    let alice = Notes::with("old");
    let (old, current) = (alice.whole().etag(), alice.reset("<a/>"));
    for write in [
        alice.0.put(ALICES_NOTES, NOTES_TYPE, notes("")).by(ALICE),
        alice.0.delete(ALICES_NOTES).by(ALICE),
        alice.put("notes/b", "<b/>"),
        alice.delete("notes/a"),
    ] {
        for tags in [
            &quoted(&old),
            &format!("W/\"{old}\""),
            &format!("\"{current}-other\""),
            "garbled\"",
            "",
        ] {
            write.clone().header("If-Match", tags).expect(412);
        }
    }
    alice.assert_holds("<a/>");
    let insert = alice.put("notes/b", "<b/>").header("If-Match", "\"x\"");
    insert.header("If-Match", &quoted(&current)).expect(201);
}

#[test]
fn an_etag_that_a_compressing_proxy_has_altered_still_names_its_version() {
    let alice = Notes::with("");
    let caching = alice.whole().header("Cache-Control").unwrap().to_owned();
    assert!(caching.contains("no-transform"), "{caching}");
    for (n, form) in ["W/\"{}\"", "\"{}-gzip\"", "W/\"{}-br\""]
        .iter()
        .enumerate()
    {
        let tag = form.replace("{}", &alice.whole().etag());
        alice.get("notes").header("If-None-Match", &tag).expect(304);
        let put = alice
            .put("notes/@n", n.to_string())
            .header("If-Match", &tag);
        assert!(matches!(put.send().status, 200 | 201), "{tag}");
        put.expect(412);
    }
}

// Rule 36.
#[test]
fn a_wildcard_etag_asks_whether_the_document_exists() {
    let alice = Notes(Server::start());
    let put = alice.0.put(ALICES_NOTES, NOTES_TYPE, notes("")).by(ALICE);
    let create = put.clone().header("If-None-Match", "*");
    let replace = put.header("If-Match", "*");
    replace.expect(412);
    create.expect(201);
    create.expect(412);
    replace.expect(200);
    for insert in [alice.put("notes/a", "<a/>"), alice.put("notes/@k", "v")] {
        insert.header("If-None-Match", "*").expect(412);
    }
}

#[test]
fn of_writers_that_race_from_one_version_one_wins() {
    let alice = Notes::with("");
    let etag = quoted(&alice.whole().etag());
    let mut statuses = std::thread::scope(|scope| {
        let writers = ["1", "2", "3", "4", "5", "6"].map(|text| {
            let put = alice.0.put(ALICES_NOTES, NOTES_TYPE, notes(text));
            let put = put.by(ALICE).header("If-Match", &etag);
            scope.spawn(move || put.send().status)
        });
        writers.map(|writer| writer.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [200, 412, 412, 412, 412, 412]);
}
