//! What operators see of a version's way to its subscribers.

use super::{documents::*, rig::*, wire::Subscribe};
use crate::{
    notifier::query::{BehindReason, Subject, SubscriptionQuery},
    xcap::Version,
};

/// How many are due a version of the service configuration, and who is behind and why.
fn rollout(rig: &mut Rig, version: Version) -> (u64, Vec<(String, Option<BehindReason>)>) {
    let response = rig.query(SubscriptionQuery {
        viewer: "sip:chief@a.example".parse().unwrap(),
        subject: Subject::Rollout {
            key: key(SERVICE),
            version,
        },
        limit: 10,
        after: None,
    });
    let behind = response
        .subscriptions
        .into_iter()
        .map(|row| (row.subscriber, row.behind));
    (response.total, behind.collect())
}

#[test]
fn a_radio_that_was_given_up_stays_behind_until_it_subscribes_again() {
    let radios = [Subscribe::new(0, ALICE, &[]), Subscribe::new(1, BOB, &[])];
    let mut rig = Rig::watching_service("", radios);
    let sent = rig.change_service();
    let missed = rig.version();
    rig.respond(sent.iter().find(|notify| notify.call == 0).unwrap(), 200);
    let bob = |why| (2, vec![(BOB.to_owned(), Some(why))]);
    assert_eq!(rollout(&mut rig, missed), bob(BehindReason::AwaitingAnswer));
    rig.pass(1000);
    assert_eq!(rollout(&mut rig, missed), bob(BehindReason::NotAnswering));
    rig.pass(40_000);
    assert_eq!(rollout(&mut rig, missed), bob(BehindReason::Lost));

    let notify = one(rig.write(SERVICE, Some(TestDocument::service(2, 2))));
    rig.respond(&notify, 200);
    let later = rig.version();
    assert_eq!(
        rollout(&mut rig, later),
        (1, vec![]),
        "it was never due to Bob"
    );

    rig.subscribe(&Subscribe::new(2, BOB, &[]));
    assert_eq!(rollout(&mut rig, missed), (2, vec![]));
}
