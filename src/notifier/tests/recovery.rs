//! What a restart keeps, and the stored forms that later releases must still read.

use super::{
    documents::*,
    rig::*,
    wire::{Item, Sent, Subscribe},
};
use crate::notifier::{Input, Recovery};
use crate::records::{Op, Shard, ShardId, SubscriptionId};

/// Stops, deletes Alice's list, and starts again.
fn delete_while_down(rig: &mut Rig) -> Vec<Sent> {
    rig.close();
    rig.documents.write(&key(LIST), None);
    rig.crash()
}

#[test]
fn a_crash_causes_notifies_only_to_those_who_are_behind() {
    let mut rig = Rig::new("");
    rig.change();
    for call in 0..50 {
        rig.subscribe(&to_list(call));
    }
    for notify in rig.change().iter().filter(|notify| notify.call != 7) {
        rig.respond(notify, 200);
    }
    rig.pass(400);
    let notify = one(rig.crash());
    assert_eq!(
        (notify.call, &notify.items[..]),
        (7, &list_item(None, Some(2))[..])
    );
    rig.respond(&notify, 200);
    rig.pass(400);
    assert_eq!(rig.crash(), []);
    let changes = rig.change();
    assert!(
        changes.len() == 50
            && changes
                .iter()
                .all(|n| n.items == list_item(Some(2), Some(3)))
    );
}

// FreeSWITCH 3056.
#[test]
fn cseq_rises_across_crashes_however_many_notifies_lie_between() {
    let mut rig = Rig::new("min_interval = '0s'");
    let mut cseq = rig.subscribe(&to_list(0)).cseq;
    for notifies in [1, 1100, 1, 1, 1100, 1] {
        for _ in 0..notifies {
            let notify = one(rig.change());
            assert!(notify.cseq > std::mem::replace(&mut cseq, notify.cseq));
            rig.respond(&notify, 200);
        }
        rig.pass(400);
        assert_eq!(rig.crash(), []);
    }
}

#[test]
fn the_expiry_is_the_same_after_a_crash() {
    let mut rig = Rig::new("");
    rig.subscribe(&to_list(0));
    rig.pass(1_000_000);
    rig.crash();
    assert_eq!(rig.pass(2_599_999), []);
    assert!(one(rig.pass(1)).is_last());
}

#[test]
fn a_removal_while_the_server_was_down_names_the_etag_that_was_last_sent() {
    let (mut rig, _) = Rig::watching_list();
    let change = one(rig.change());
    rig.respond(&change, 200);
    assert_eq!(
        one(delete_while_down(&mut rig)).items,
        list_item(Some(2), None)
    );
}

#[test]
fn a_subscriber_that_came_after_the_last_checkpoint_is_notified_again() {
    let mut rig = Rig::new("");
    rig.change();
    rig.pass(200);
    rig.send(&to_list(0));
    assert_eq!(one(rig.crash()).items, list_item(None, Some(1)));
}

#[test]
fn a_suppressed_subscriber_is_not_credited_with_versions_that_it_was_never_sent() {
    let (mut rig, first) = Rig::watching_list();
    rig.send(&refresh(&to_list(0), &first, 2).unless("*"));
    rig.change();
    assert_eq!(delete_while_down(&mut rig), []);
    let notify = rig.subscribe(&refresh(&to_list(0), &first, 3));
    assert_eq!(notify.items, list_item(Some(1), None));
}

#[test]
fn a_document_that_was_on_record_and_never_sent_leaves_the_record() {
    let mut rig = Rig::new("");
    rig.change();
    rig.store = StoreState::Stalled;
    rig.send(&Subscribe::new(0, DEPUTY, &[LIST, SERVICE]));
    rig.documents.set_deputy(false);
    rig.change();
    rig.store = StoreState::Working;
    let first = rig.pass(0).remove(1);
    assert_eq!(first.items, []);
    rig.respond(&first, 200);
    assert_eq!(delete_while_down(&mut rig), []);
}

#[test]
fn a_record_that_crosses_its_own_release_is_not_taken_up() {
    let mut rig = Rig::new("");
    rig.subscribe(&to_list(0));
    let shard = Shard {
        id: ShardId(1),
        epoch: 0,
        checkpoint: None,
    };
    let (id, record) = rig.database.page(shard.id, SubscriptionId(0), 1).remove(0);
    rig.store = StoreState::Stalled;
    rig.input(Input::HandOver(id));
    rig.input(Input::Restored(vec![
        Recovery::new(&shard).read(id, &record).unwrap(),
    ]));
    rig.store = StoreState::Working;
    assert_eq!((rig.change(), rig.database.len()), (vec![], 1));
}

#[test]
fn a_last_notify_is_not_sent_for_ever_because_another_node_has_asked() {
    let mut rig = Rig::new("");
    rig.subscribe(&to_list(0));
    assert!(one(rig.pass(3_600_000)).is_last());
    rig.input(Input::HandOver(SubscriptionId(1 << 32 | 1)));
    rig.pass(32_000);
    assert_eq!(rig.pass(60_000), []);
}

/// Stores hold records like these, so they stay as they are when the format grows.
const FIRST_FORMAT: [&str; 2] = [
    "0001010001800849303c7369703a6f726740636d732e6578616d706c653e3c7369703a616c69636540612e657861\
     6d706c653e3b7461673d317369703a75653c7369703a3139322e302e322e323b6c723e01163137010000c0000201\
     c42700c0000202c427000001137369703a616c69636540612e6578616d706c65010101137369703a616c69636540\
     612e6578616d706c650180a0f1c2b13403aebdf6e4a4b385fd500100297265736f757263652d6c697374732f7573\
     6572732f7369703a616c69636540612e6578616d706c652f00e3c689c1e8a9b3b53e01022a7265736f757263652d\
     6c697374732f75736572732f7369703a616c69636540612e6578616d706c652f61042a2f40760001327265736f75\
     7263652d6c697374732f75736572732f7369703a616c69636540612e6578616d706c652f612f7e7e2f2a2f4076ce\
     82daa6b3ece3b60101013e6f72672e6f70656e6d6f62696c65616c6c69616e63652e67726f7570732f676c6f6261\
     6c2f627947726f757049442f7369703a6740612e6578616d706c65000001000180e497d0120101390080fdccc4b1\
     3403ce82daa6b3ece3b6013e6f72672e6f70656e6d6f62696c65616c6c69616e63652e67726f7570732f676c6f62\
     616c2f627947726f757049442f7369703a6740612e6578616d706c65396f72672e6f70656e6d6f62696c65616c6c\
     69616e63652e67726f7570732f75736572732f7369703a636869656640612e6578616d706c652f6702137369703a\
     616c69636540612e6578616d706c659ce9bbcaba8cde955d01e3c689c1e8a9b3b53e2a7265736f757263652d6c69\
     7374732f75736572732f7369703a616c69636540612e6578616d706c652f612a7265736f757263652d6c69737473\
     2f75736572732f7369703a616c69636540612e6578616d706c652f61000303aebdf6e4a4b385fd502a7265736f75\
     7263652d6c697374732f75736572732f7369703a616c69636540612e6578616d706c652f612a7265736f75726365\
     2d6c697374732f75736572732f7369703a616c69636540612e6578616d706c652f61000303",
    "000101000180084a313c7369703a6f726740636d732e6578616d706c653e3c7369703a7365727665722e612e6578\
     616d706c653e3b7461673d317369703a75653c7369703a3139322e302e322e323b6c723e01163238010000c00002\
     01c42700c0000202c427000001147369703a7365727665722e612e6578616d706c65010101147369703a73657276\
     65722e612e6578616d706c650001c6abc787b5fef9d9540101446f72672e336770702e6d637074742e7365727669\
     63652d636f6e6669672f676c6f62616c2f412f6f6e2d6e6574776f726b2f736572766963652d636f6e6669672e78\
     6d6c0001137369703a6f726740636d732e6578616d706c6500000000000080fdccc4b13401c6abc787b5fef9d954\
     446f72672e336770702e6d637074742e736572766963652d636f6e6669672f676c6f62616c2f412f6f6e2d6e6574\
     776f726b2f736572766963652d636f6e6669672e786d6c396f72672e336770702e6d637074742e73657276696365\
     2d636f6e6669672f676c6f62616c2f412f736572766963652d636f6e6669672e786d6c01cd8ac3d0def9f1cce901\
     02",
];
const FIRST_FORMAT_CHECKPOINT: &str = "00000103018280808010";

fn fill(rig: &mut Rig) {
    let group = key("org.openmobilealliance.groups/users/sip:chief@a.example/g");
    rig.documents.write(
        &group,
        Some(TestDocument::group(&group, "sip:g@a.example", &[ALICE], 0)),
    );
    rig.write(SERVICE, Some(TestDocument::service(0, 0)));
    rig.write(LIST, Some(TestDocument::with_attribute(Some(0))));
}

/// The first is Alice's, with a token, to a collection, an attribute and a group.
/// The second is a server's with no body, whose first NOTIFY was not answered.
#[test]
fn records_and_checkpoints_of_the_first_format_are_read() {
    let mut rig = Rig::new("");
    fill(&mut rig);
    let (shard, bytes) = (ShardId(1), hex::decode(FIRST_FORMAT_CHECKPOINT).unwrap());
    let put = |(count, text): (u64, &str)| Op::Put {
        id: SubscriptionId(1 << 32 | count),
        shard,
        record: hex::decode(text).unwrap(),
    };
    let ops = (1..)
        .zip(FIRST_FORMAT)
        .map(put)
        .chain([Op::Checkpoint { shard, bytes }]);
    rig.database.save(1, ops.collect(), rig.now);

    let behind = one(rig.crash());
    assert_eq!(
        (behind.call, behind.cseq, &behind.state[..]),
        (1, 1025, "active;expires=3600")
    );
    assert!(behind.items[0].sel.contains("/on-network/"));
    rig.respond(&behind, 200);
    let change = one(rig.write(LIST, Some(TestDocument::with_attribute(Some(1)))));
    let attribute = Item::new(ATTRIBUTE, None, Some(1));
    assert_eq!(change.items, [Item::new(LIST, Some(3), Some(4)), attribute]);
    assert_eq!(change.state, "active;expires=3600;max-rate=0.5");
    assert_eq!(change.tag, "00000001000000011f7554ca2730cf1d");
    rig.respond(&change, 200);
    let again = rig.send(&refresh(&to_list(0).event(";id=9"), &change, 2));
    assert_eq!((again[0].status, again[1].items.len()), (Some(200), 3));
}
