//! A store that fails, stalls or is away, and a lease that runs out.

use std::{collections::BTreeSet, time::Duration};

use super::{documents::*, rig::*, wire::Subscribe};
use crate::{notifier::Input, util::time::Timestamp};

#[test]
fn nothing_is_accepted_before_it_is_stored() {
    let mut rig = Rig::new("");
    rig.store = StoreState::Stalled;
    assert_eq!(rig.send(&to_list(0)), []);
    assert_eq!(rig.send(&to_list(0)), []);
    assert_eq!(rig.change(), []);
    rig.store = StoreState::Working;
    let statuses: Vec<_> = rig.pass(0).iter().map(|sent| sent.status).collect();
    assert_eq!((statuses, rig.database.len()), (vec![Some(200), None], 1));
}

// Rule 125.
#[test]
fn a_subscribe_that_cannot_be_stored_gets_503_and_changes_nothing() {
    let mut rig = Rig::new("");
    let first = rig.subscribe(&to_list(0));
    let other_list = Subscribe {
        entries: &[SERVICE],
        expires: 60,
        ..refresh(&to_list(0), &first, 2)
    };
    let unsubscribe = refresh(&to_list(0), &first, 3).expires(0);
    for request in [to_list(1), other_list, unsubscribe] {
        rig.store = StoreState::Failing;
        let refusal = one(rig.send(&request));
        assert!(refusal.status == Some(503) && refusal.seconds > 0);
        rig.store = StoreState::Working;
        for notify in rig.pass(1000) {
            assert!(notify.call == 0 && !notify.is_last());
            rig.respond(&notify, 200);
        }
    }
    assert_eq!(rig.pass(597_000), []);
    let change = one(rig.change());
    assert_eq!(
        (&change.state[..], &change.items[..]),
        ("active;expires=3000", &list_item(None, Some(1))[..])
    );
    assert_eq!(rig.database.len(), 1);
}

#[test]
fn past_capacity_new_subscribers_get_a_spread_503_while_refreshes_and_notifies_go_on() {
    let (mut rig, first) = Rig::watching_list();
    rig.store = StoreState::Stalled;
    let initial = (1..20_000).flat_map(|call| rig.send(&Subscribe::new(call, SERVER, &[])));
    let refusals: Vec<_> = initial.take(100).collect();
    assert!(refusals.iter().all(|refusal| refusal.status == Some(503)));
    let pauses: BTreeSet<_> = refusals.iter().map(|refusal| refusal.seconds).collect();
    assert!(pauses.len() > 15, "{pauses:?}");
    let change = one(rig.change());
    rig.respond(&change, 200);
    assert_eq!(rig.send(&refresh(&to_list(0), &first, 2)), []);
    rig.store = StoreState::Working;
    assert!(
        rig.pass(0)
            .iter()
            .any(|sent| (sent.call, sent.status) == (0, Some(200)))
    );
}

#[test]
fn nothing_expires_while_the_store_is_away_nor_before_a_refresh_can_follow() {
    let mut rig = Rig::new("");
    let requests = [0, 1].map(|call| to_list(call).expires(60));
    let firsts = requests.each_ref().map(|request| rig.subscribe(request));
    rig.store = StoreState::Failing;
    for _ in 0..300 {
        assert_eq!(rig.pass(1000), []);
        rig.input(Input::StoreUnavailable);
    }
    let refusal = one(rig.send(&refresh(&requests[0], &firsts[0], 2)));
    assert_eq!(refusal.status, Some(503));
    rig.store = StoreState::Working;
    assert_eq!(rig.pass(u64::from(refusal.seconds) * 1000), []);
    rig.subscribe(&refresh(&requests[0], &firsts[0], 3));
    let later = rig.pass(59_000);
    assert!(
        !later.is_empty()
            && later
                .iter()
                .all(|notify| notify.call == 1 && notify.is_last())
    );
}

#[test]
fn no_notify_leaves_without_a_lease_and_the_silence_ends_no_subscription() {
    let (mut rig, _) = Rig::watching_list();
    rig.input(Input::Lease(rig.now + Duration::from_secs(1)));
    one(rig.change());
    assert_eq!(
        rig.pass(100_000).len(),
        1,
        "only the retransmission within the lease"
    );
    assert_eq!(rig.change(), []);
    assert_eq!(rig.status_of(&to_list(1)), 503);
    assert_eq!(
        one(rig.input(Input::Lease(Timestamp(u64::MAX)))).items,
        list_item(None, Some(3))
    );
}
