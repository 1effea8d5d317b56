//! Subscriptions and rollouts through the API.

use serde_json::json;

use super::*;
use crate::{
    store::{node, postgres::Postgres},
    support::{ALICE, BOB, CHIEF, admin::api_path, eventually},
};

#[test]
fn a_rollout_says_who_is_behind_and_why_until_all_have_acknowledged() {
    let server = start();
    server.store_service_config(1);
    let (mut alice, mut bob) = (watch(&server, ALICE), watch(&server, BOB));
    let etag = server.store_service_config(2);
    alice.notify();
    let unanswered = bob.unanswered_notify();
    server.get(SERVICE_CONFIG).by(ALICE).expect(200);
    let once = |acknowledged: u64, which: &str| {
        eventually("the acknowledgements", || {
            let rollout = server.api_get(CHIEF, &(api_path("rollout", SERVICE_CONFIG) + which));
            (rollout["acknowledged"] == acknowledged).then_some(rollout)
        })
    };
    let rollout = once(1, &format!("&etag={etag}"));
    for (field, expected) in [("version", 2), ("total", 2), ("told", 2), ("fetched", 1)] {
        assert_eq!(rollout[field], expected, "{field} in {rollout}");
    }
    assert_eq!(rollout["complete"], false);
    assert_eq!(rollout["behind"], json!({"awaiting_answer": 1}));
    assert_eq!(rollout["subscriptions"][0]["subscriber"], BOB);
    assert_eq!(once(2, "&version=1")["complete"], true);
    bob.peer.send(unanswered.response(200, &[]));
    assert_eq!(once(2, "")["complete"], true);
}

#[test]
fn subscriptions_are_searched_paged_and_shown_with_what_they_were_sent() {
    let server = start();
    let etag = server.store_service_config(1);
    let watchers = [ALICE, BOB, ALICE].map(|who| watch(&server, who));
    eventually("all to be current", || {
        (server.api_get(CHIEF, "subscriptions?behind=true")["total"] == 0).then_some(())
    });
    let first = server.api_get(CHIEF, "subscriptions?search=Alice&limit=1");
    assert_eq!((&first["total"], &first["more"]), (&json!(2), &json!(true)));
    let id = first["subscriptions"][0]["id"].as_str().unwrap();
    let rest = server.api_get(CHIEF, &format!("subscriptions?search=Alice&after={id}"));
    assert_eq!(rest["subscriptions"].as_array().unwrap().len(), 1);
    assert_eq!(rest["more"], false);
    let one = server.api_get(CHIEF, &format!("subscriptions/{id}"));
    assert_eq!(
        one["dialog"]["call_id"],
        watchers[0].first.header("Call-ID")
    );
    assert_eq!(
        one["told"],
        json!([{"document": SERVICE_CONFIG, "etag": etag}])
    );
}

#[test]
fn an_ended_subscriber_is_told_whether_it_may_return() {
    let server = start();
    for may_return in [true, false] {
        let mut alice = watch(&server, ALICE);
        let listed = server.api_get(
            CHIEF,
            &format!("subscriptions?search={}", alice.first.header("Call-ID")),
        );
        let id = listed["subscriptions"][0]["id"].as_str().unwrap();
        let end = server.api(
            CHIEF,
            "DELETE",
            &format!("subscriptions/{id}?may_return={may_return}"),
        );
        assert_eq!(end.expect(200).json()["subscriber"], ALICE);
        let last = alice.notify();
        let state = last.header("Subscription-State");
        assert!(state.starts_with("terminated"), "{state}");
        assert_eq!(state.contains("deactivated"), may_return, "{state}");
        assert!(server.wait_for_log("subscription ended").contains(CHIEF));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rollout_covers_every_node_wherever_a_radio_fetches() {
    let database = Postgres::start();
    let [one, other] = [(); 2].map(|()| node(&database).admin().start());
    one.store_service_config(1);
    // A node that has served the document has read it from the log.
    other.get(SERVICE_CONFIG).by(CHIEF).expect(200);
    let (mut alice, mut bob) = (watch(&other, ALICE), watch(&one, BOB));
    one.store_service_config(2);
    alice.notify();
    bob.unanswered_notify();
    one.get(SERVICE_CONFIG).by(ALICE).expect(200);
    for server in [&one, &other] {
        let rollout = eventually("both nodes to know of the fetch", || {
            let rollout = server.api_get(CHIEF, &api_path("rollout", SERVICE_CONFIG));
            let counts =
                ["nodes", "total", "acknowledged", "fetched"].map(|name| rollout[name].clone());
            (counts == [2, 2, 1, 1]).then_some(rollout)
        });
        assert_eq!(rollout["subscriptions"][0]["subscriber"], BOB);
        assert_eq!(rollout["complete"], false);
    }
}
