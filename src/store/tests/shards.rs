use futures_util::future::join_all;

use super::*;

on_both_engines! {
    ops_apply_in_order_and_page_by_id,
    a_lapsed_node_renews_until_it_is_fenced,
    a_shard_goes_to_exactly_one_adopter,
    shards_outlive_the_process_and_no_id_recurs,
    a_released_subscription_goes_to_its_first_claimant,
    a_save_that_names_another_nodes_shard_changes_nothing,
    orphans_are_claimed_once_they_are_old_enough,
    mail_arrives_once_and_in_order,
}

fn remove(id: u64) -> Op {
    Op::Remove {
        id: SubscriptionId(id),
    }
}

fn checkpoint(shard: ShardId, text: &str) -> Op {
    Op::Checkpoint {
        shard,
        bytes: text.into(),
    }
}

async fn orphans(store: &Store, node: NodeId, shard: ShardId, age: Duration) -> Vec<Subscription> {
    store.claim_orphans(node, shard, age).await.unwrap()
}

async fn ops_apply_in_order_and_page_by_id(fixture: Fixture) {
    let store = fixture.open().await;
    let (node, shard) = holder(&store).await;
    let second = store.create_shard(node).await.unwrap().id;
    let mut ops: Vec<_> = (10..5010)
        .map(|id| put_record(id, second, "many"))
        .collect();
    ops.extend([
        put_record(u64::MAX, shard, "last"),
        put_record(0, shard, "old"),
        put_record(1, shard, "removed"),
        remove(2),
        put_record(2, shard, ""),
        remove(1),
        put_record(0, shard, "new"),
    ]);
    save(&store, node, ops).await;
    save(&store, node, [put_record(10, shard, "moved"), remove(11)]).await;

    let all =
        [(0, "new"), (2, ""), (10, "moved"), (u64::MAX, "last")].map(|(id, r)| subscription(id, r));
    assert_eq!(held(&store, shard).await, all);
    assert_eq!(held(&store, second).await.len(), 4998);
    let page = async |after| {
        let page = store.subscriptions(shard, Some(SubscriptionId(after)), 2);
        page.await.unwrap()
    };
    assert_eq!(page(0).await, all[1..3]);
    assert_eq!(page(10).await, all[3..]);
    assert_eq!(page(u64::MAX).await, []);
}

async fn a_lapsed_node_renews_until_it_is_fenced(fixture: Fixture) {
    let store = fixture.open().await;
    let (old, shard) = holder(&store).await;
    let ops = [
        put_record(1, shard, "a"),
        checkpoint(shard, "first"),
        checkpoint(shard, "second"),
    ];
    save(&store, old, ops).await;
    let new = store.join(LONG).await.unwrap();
    store.renew(old, Duration::ZERO).await.unwrap();
    assert_eq!(store.nodes().await.unwrap(), [new]);
    store.renew(old, LONG).await.unwrap();
    assert_eq!(store.nodes().await.unwrap(), [old, new]);
    assert_eq!(store.adopt(new).await.unwrap(), []);

    store.renew(old, Duration::ZERO).await.unwrap();
    let adopted = Shard {
        id: shard,
        epoch: 1,
        checkpoint: Some("second".into()),
    };
    assert_eq!(store.adopt(new).await.unwrap(), [adopted]);
    assert_eq!(store.adopt(new).await.unwrap(), []);
    for error in [
        store.renew(old, LONG).await.err(),
        store.save(old, [remove(1)]).await.err(),
        store.adopt(old).await.err(),
        store.create_shard(old).await.err(),
        store.drop_shard(old, shard).await.err(),
        store.claim(old, shard, SubscriptionId(1)).await.err(),
        store.claim_orphans(old, shard, Duration::ZERO).await.err(),
    ] {
        assert_eq!(error, Some(StoreError::Fenced));
    }
    assert_eq!(held(&store, shard).await, [subscription(1, "a")]);
}

async fn a_shard_goes_to_exactly_one_adopter(fixture: Fixture) {
    let store = fixture.open().await;
    let mut adopters = Vec::new();
    for _ in 0..4 {
        let node = store.join(LONG).await.unwrap();
        adopters.push((fixture.other_node(&store).await, node));
    }
    for _ in 0..10 {
        let (dying, shard) = holder(&store).await;
        store.renew(dying, Duration::ZERO).await.unwrap();
        let taken = join_all(adopters.iter().map(|(store, node)| store.adopt(*node))).await;
        let taken: Vec<_> = taken.into_iter().flat_map(Result::unwrap).collect();
        assert_eq!(taken, [adopted_shard(shard, 1)]);
    }
}

async fn shards_outlive_the_process_and_no_id_recurs(fixture: Fixture) {
    let store = fixture.open().await;
    let (old, shard) = holder(&store).await;
    let empty = store.create_shard(old).await.unwrap().id;
    save(&store, old, [put_record(1, shard, "a")]).await;
    assert_eq!(store.drop_shard(old, shard).await, Ok(false));
    assert_eq!(store.drop_shard(old, empty).await, Ok(true));
    store.leave(old).await.unwrap();
    assert_eq!(store.renew(old, LONG).await, Err(StoreError::Fenced));
    fixture.close(store).await;

    let store = fixture.open().await;
    let (new, fresh) = holder(&store).await;
    assert!(new > old && fresh > empty);
    assert_eq!(store.adopt(new).await.unwrap(), [adopted_shard(shard, 1)]);
    assert_eq!(held(&store, shard).await, [subscription(1, "a")]);
}

async fn a_released_subscription_goes_to_its_first_claimant(fixture: Fixture) {
    let store = fixture.open().await;
    let ((a, of_a), (b, of_b)) = (holder(&store).await, holder(&store).await);
    let id = SubscriptionId(1);
    let taken = |record: &str| Claim::Taken(record.into());
    assert_eq!(store.claim(b, of_b, id).await, Ok(Claim::Missing));
    save(&store, a, [put_record(1, of_a, "first")]).await;
    assert_eq!(store.claim(b, of_b, id).await, Ok(Claim::HeldBy(a)));
    assert_eq!(store.claim(a, of_a, id).await, Ok(taken("first")));

    save(&store, a, [release(1, "second")]).await;
    assert_eq!(held(&store, of_a).await, []);
    assert_eq!(store.claim(b, of_b, id).await, Ok(taken("second")));
    assert_eq!(store.claim(a, of_a, id).await, Ok(Claim::HeldBy(b)));
    for late in [put_record(1, of_a, "late"), release(1, "late"), remove(1)] {
        save(&store, a, [late]).await;
        assert_eq!(held(&store, of_b).await, [subscription(1, "second")]);
    }
    assert_eq!(orphans(&store, b, of_b, Duration::ZERO).await, []);

    // A release that is repeated must not bring back a record with a lower CSeq.
    save(&store, b, [release(1, "third")]).await;
    save(&store, a, [release(1, "second")]).await;
    assert_eq!(store.claim(b, of_b, id).await, Ok(taken("third")));

    for id in 2..12 {
        save(&store, a, [release(id, "")]).await;
        let id = SubscriptionId(id);
        let claims = tokio::try_join!(store.claim(a, of_a, id), store.claim(b, of_b, id)).unwrap();
        let one_wins = [(taken(""), Claim::HeldBy(a)), (Claim::HeldBy(b), taken(""))];
        assert!(one_wins.contains(&claims), "{claims:?}");
    }
}

async fn a_save_that_names_another_nodes_shard_changes_nothing(fixture: Fixture) {
    let store = fixture.open().await;
    let ((a, of_a), (_, of_b)) = (holder(&store).await, holder(&store).await);
    for foreign in [put_record(2, of_b, ""), checkpoint(of_b, "")] {
        let ops = [put_record(1, of_a, ""), foreign];
        assert_eq!(store.save(a, ops).await, Err(StoreError::Fenced));
    }
    assert_eq!(held(&store, of_a).await, []);
    assert_eq!(store.drop_shard(a, of_b).await, Ok(false));
}

async fn orphans_are_claimed_once_they_are_old_enough(fixture: Fixture) {
    let store = fixture.open().await;
    let (node, shard) = holder(&store).await;
    let ops = [
        put_record(1, shard, "kept"),
        release(3, "c"),
        release(2, "b"),
        release(4, "d"),
    ];
    save(&store, node, ops).await;
    save(&store, node, [remove(4)]).await;
    assert_eq!(orphans(&store, node, shard, Duration::MAX).await, []);
    let claimed = orphans(&store, node, shard, Duration::ZERO).await;
    assert_eq!(claimed, [subscription(2, "b"), subscription(3, "c")]);
    assert_eq!(orphans(&store, node, shard, Duration::ZERO).await, []);
    assert_eq!(held(&store, shard).await.len(), 3);
}

async fn mail_arrives_once_and_in_order(fixture: Fixture) {
    let store = fixture.open().await;
    let other = fixture.other_node(&store).await;
    let a = store.join(LONG).await.unwrap();
    let b = other.join(LONG).await.unwrap();
    let mut wake = other.wake();
    for (to, message) in [(b, "one"), (NodeId(999), "lost"), (b, "two")] {
        store.send_message(to, message.into()).await.unwrap();
    }
    woken(&mut wake).await;
    assert_eq!(other.receive_messages(b).await.unwrap(), [b"one", b"two"]);
    for node in [a, b, NodeId(999)] {
        assert!(other.receive_messages(node).await.unwrap().is_empty());
    }
}
