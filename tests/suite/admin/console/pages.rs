//! Signing in, the lists, and what holds for every page.

use serde_json::json;

use super::{browser::ENTER, *};
use crate::{
    sip::{peer::Peer, subscribe::Subscribe, watcher::Watcher},
    support::{
        ADMIN, ALICE, CHIEF, OTHER_CHIEF,
        admin::api_path,
        documents::{NOTES_TYPE, SERVICE_CONFIG, notes},
    },
};

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_token_signs_in_to_its_own_organisation_and_stays_out_of_the_address() {
    let mut server = start();
    server.store_service_config(7);
    let browser = Browser::start();
    browser.open(&page(&server, "organisations"));
    browser.type_in("input", &format!("wrong{ENTER}"));
    browser.see("[role=alert]", "the token is not one of admin.credentials");
    browser.type_in("input", &format!("{}{ENTER}", token_of(OTHER_CHIEF)));
    browser.see(".card", "MCO-67890");
    assert_eq!(browser.count(".card"), 1);
    browser.click(".card a", "Documents");
    browser.see(".empty", "There are no documents yet");

    let home = page(&server, "");
    browser.open(&home.replace("#/", &format!("#token={}", token_of(CHIEF))));
    browser.see(".tile", "Documents\n1");
    assert_eq!(browser.run("return location.href", json!([])), home);
    browser.click("button", "Sign out");
    browser.see("h1", "Sign in");
    assert_eq!(browser.run("return sessionStorage.length", json!([])), 0);
    let load = "return fetch('console/main.js').then((answer) => answer.status)";
    assert_eq!(browser.run(load, json!([])), 401);

    browser.open(&home.replace("#/", &format!("#token={}", token_of(CHIEF))));
    browser.see(".legend", "Requests\n0");
    server.kill();
    browser.see(".notice", "The server does not answer");
    browser.see(".stale .tile", "Documents\n1");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn subscriptions_are_paged_searched_inspected_and_ended() {
    let server = start();
    let etag = server.store_service_config(7);
    let radio = |number| watch(&server, &format!("sip:radio-{number}@example.com"));
    let mut radios: Vec<_> = (0..30).map(radio).collect();
    let browser = console(&server, CHIEF, "subscriptions");
    browser.see(".pager", "1–25 of 30");
    browser.click("button", "Next");
    browser.see(".pager", "26–30 of 30");
    assert_eq!(browser.count("tbody tr"), 5);

    browser.type_in("main", "/RADIO-17");
    browser.see(".pager", "1–1 of 1");
    browser.click("td a", "sip:radio-17@example.com");
    browser.see("dd", radios[17].ok.header("Call-ID"));
    browser.see("td", &etag);
    browser.click("button", "End subscription");
    browser.click("dialog button", "End it");
    let last = radios[17].notify();
    assert!(last.header("Subscription-State").starts_with("terminated"));
    browser.see(".pager", "1–25 of 29");
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn markup_in_documents_names_and_sip_headers_stays_text_and_fits_a_narrow_window() {
    const MARKUP: &str = "<img src=x onerror=alert(1)>";
    let server = start();
    let name = format!(
        "com.example.notes/users/{ALICE}/%3Cimg%20src=x%20onerror=alert(1)%3E{}",
        "x".repeat(80)
    );
    let text = notes(&format!(
        "<![CDATA[</textarea>{MARKUP}]]><script>alert(1)</script>"
    ));
    server.store(ALICE, &name, NOTES_TYPE, &text);
    let request = Subscribe::list(ALICE, &[&name, SERVICE_CONFIG])
        .with("From", &format!("\"{MARKUP}\" <{ALICE}>;tag=1"))
        .with("Call-ID", "<script>alert(1)</script>");
    let _alice = Watcher::over(Peer::tcp(&server), request);

    let browser = console(&server, ADMIN, "documents");
    browser.resize(360, 700);
    let shows = |selector: &str, text: &str| {
        browser.see(selector, text);
        assert_eq!(browser.count("main :is(img, script)"), 0, "{selector}");
        let overflow = "const page = document.documentElement;
            return page.scrollWidth - page.clientWidth";
        assert_eq!(browser.run(overflow, json!([])), 0, "{selector}");
    };
    shows("td a", MARKUP);
    browser.open(&page(&server, &api_path("document", &name)));
    shows("h1", MARKUP);
    shows(".rows", &text);
    browser.click("nav a", "History");
    shows(".diff", &text);
    browser.click("nav a", "Rollout");
    shows(".rollout", "of 1 subscriber");
    browser.click("nav a", "Subscriptions");
    browser.click("td a", ALICE);
    shows("dd", &format!("\"{MARKUP}\""));
    shows("dd", "<script>alert(1)</script>");
    shows("td a", MARKUP);
    browser.click("nav a", "Overview");
    shows(".tile", "Subscriptions\n1");
}
