//! A document's page.

use std::fs;

use super::{
    browser::{BACKSPACE, CONTROL, ENTER, RELEASE},
    *,
};
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF,
    admin::api_path,
    documents::{ALICES_NOTES, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, notes, service_config},
};

fn stored(server: &Server, name: &str) -> String {
    server.get(name).by(ADMIN).expect(200).text().to_owned()
}

/// The chief's editor, on a service configuration with this text.
fn editing(server: &Server, text: &str) -> Browser {
    server.store(CHIEF, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, text);
    let browser = console(server, CHIEF, &api_path("document", SERVICE_CONFIG));
    browser.see(".verdict", "Valid");
    browser
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_change_is_corrected_saved_rolled_out_and_rolled_back() {
    let (server, first) = (start(), service_config(7));
    let browser = editing(&server, &first);
    let (mut alice, mut bob) = (watch(&server, ALICE), watch(&server, BOB));
    browser.see(".rollout", "100% of 2 subscribers");

    browser.retype("PT7S", "soon");
    browser.see(".findings", "Error at line 13");
    browser.see(".gutter .bad", "13");
    browser.see(".rows > .bad", "<hang-time>soon</hang-time>");
    browser.click("button", "Save");
    browser.see(".toast", "Not saved");
    assert_eq!(stored(&server, SERVICE_CONFIG), first);

    browser.retype("soon", "PT9S");
    browser.see(".verdict", "Valid");
    assert_eq!(browser.count(".findings li, .gutter .bad"), 0);
    browser.type_in("textarea", &format!("{CONTROL}s{RELEASE}"));
    browser.see(".toast", "Saved as version 2");
    let delayed = bob.unanswered_notify();
    alice.notify();
    assert_eq!(
        stored(&server, SERVICE_CONFIG),
        first.replace("PT7S", "PT9S")
    );
    browser.see(".rollout", "50% of 2 subscribers");
    browser.see("aside .reasons", BOB);
    bob.peer.send(delayed.response(200, &[]));
    browser.see("aside .badge", "Complete");
    browser.see("aside h2", "Rollout of version 2");

    browser.click("nav a", "History");
    browser.see(".diff .bad mark", "PT7S");
    browser.see(".diff .good mark", "PT9S");
    browser.click(".versions button", "Version 1");
    browser.click("button", "Roll back to this");
    browser.see("dialog .diff .good", "PT7S");
    browser.click("dialog button", "Roll back");
    browser.see("h2", "Rollout of version 3");
    for watcher in [&mut alice, &mut bob] {
        watcher.notify();
    }
    browser.see(".badge", "Complete");
    assert_eq!(stored(&server, SERVICE_CONFIG), first);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn nothing_is_written_over_a_change_that_the_editor_has_not_seen() {
    let (server, first) = (start(), service_config(7));
    let browser = editing(&server, &first);
    let meanwhile = |text: &str| server.store(ADMIN, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, text);

    browser.retype("PT7S", "PT9S");
    let theirs = first.replace("alias>7<", "alias>5<");
    meanwhile(&theirs);
    browser.click("button", "Save");
    browser.see(".toast", "Not saved. Somebody else changed it first.");
    browser.see(".conflict", &format!("{ADMIN} changed this document"));
    assert_eq!(stored(&server, SERVICE_CONFIG), theirs);

    // The edits outlive a look at another page.
    browser.click("nav a", "Documents");
    browser.see("td", "Unsaved edits");
    browser.click("td a", "service-config.xml");
    browser.click("button", "Merge their change");
    browser.click("button", "Save");
    browser.see(".toast", "Saved as version 3");
    assert_eq!(
        stored(&server, SERVICE_CONFIG),
        theirs.replace("PT7S", "PT9S")
    );

    browser.retype("PT9S", "PT10S");
    meanwhile(&theirs.replace("PT7S", "PT11S"));
    browser.see(".conflict", "or merged with it");
    browser.click("button", "Discard my edits");
    browser.click("dialog button", "Discard");
    browser.see("textarea", "PT11S");

    browser.click("nav a", "History");
    browser.click(".versions button", "Version 1");
    browser.click("button", "Roll back to this");
    browser.see("dialog", "Roll back to version 1?");
    meanwhile(&theirs);
    browser.click("dialog button", "Roll back");
    browser.see(".toast", "Not rolled back. Somebody else changed it first.");
    assert_eq!(stored(&server, SERVICE_CONFIG), theirs);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_save_keeps_the_byte_order_mark_and_the_end_of_every_untouched_line() {
    let mixed = service_config(7)
        .replace('\n', "\r\n")
        .replace("</common>\r\n", "</common>\n")
        .replace("</private-call>\r\n", "</private-call>\r");
    let (server, first) = (start(), format!("\u{feff}{}", mixed.trim_end()));
    let browser = editing(&server, &first);

    let gone = "        <num-levels-user-hierarchy>4</num-levels-user-hierarchy>";
    browser.retype(&format!("{gone}\n"), &BACKSPACE.to_string());
    browser.retype("<common>", &format!("<common>{ENTER}<!-- é -->"));
    browser.retype("false", "true");
    browser.click("button", "Save");
    browser.see(".toast", "Saved");
    let expected = first
        .replace(&format!("{gone}\r\n"), "")
        .replace("<common>", "<common>\r\n    <!-- é -->")
        .replace("false", "true");
    assert_eq!(stored(&server, SERVICE_CONFIG), expected);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_document_is_made_deleted_and_brought_back() {
    let (server, text) = (start(), notes("first"));
    let browser = console(&server, ADMIN, "documents");
    browser.see(".empty", "There are no documents yet");
    browser.click("button", "New document");
    browser.type_in("dialog input", &format!("{ALICES_NOTES}{ENTER}"));
    browser.type_in("textarea", &text);
    browser.click("button", "Save");
    browser.see(".summary", "Version 1");
    assert_eq!(stored(&server, ALICES_NOTES), text);

    browser.click("button", "Delete");
    browser.click("dialog button", "Delete");
    browser.see(".summary", "Deleted");
    server.get(ALICES_NOTES).by(ADMIN).expect(404);

    browser.click("nav a", "History");
    browser.click(".versions button", "Version 1");
    browser.click("button", "Roll back to this");
    browser.click("dialog button", "Roll back");
    browser.see(".summary", "Version 3");
    assert_eq!(stored(&server, ALICES_NOTES), text);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn edits_outlive_a_token_that_is_revoked() {
    let server = start();
    let browser = editing(&server, &service_config(7));
    browser.retype("PT7S", "PT9S");
    let tokens = fs::read_to_string(server.path("admins.toml")).unwrap();
    let others = tokens
        .split("[[token]]")
        .filter(|entry| !entry.contains(CHIEF));
    fs::write(
        server.path("admins.toml"),
        others.collect::<Vec<_>>().join("[[token]]"),
    )
    .unwrap();
    server.reload();
    browser.see("[role=alert]", "no longer accepts your token");
    browser.type_in("input", &format!("{}{ENTER}", token_of(ADMIN)));
    browser.click("button", "Save");
    browser.see(".summary", ADMIN);
    assert!(stored(&server, SERVICE_CONFIG).contains("PT9S"));
}
