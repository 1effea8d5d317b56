//! Nodes that freeze, replies that are lost, and a database that goes away.

use std::num::NonZeroU16;

use futures_util::future::join_all;

use super::{
    relay::{Fault, Relay},
    *,
};

#[track_caller]
fn assert_unavailable(error: Option<StoreError>) {
    assert!(
        matches!(error, Some(StoreError::Unavailable(_))),
        "{error:?}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_node_frozen_in_a_transaction_loses_its_locks() {
    let fixture = Fixture::postgres();
    let store = fixture.open().await;
    let (node, shard) = holder(&store).await;
    let (frozen, relay) = Relay::open(&fixture, Settings::default().timeout).await;

    let write = async || frozen.commit(put("a", None, "frozen")).await;
    let rival = async {
        let locked = "SELECT count(*) FROM pg_stat_activity WHERE backend_xid IS NOT NULL";
        eventually(async || (fixture.server.as_ref()?.sql(locked) == "1").then_some(())).await;
        commit(&store, put("a", None, "rival")).await
    };
    let (error, _) = tokio::join!(relay.inject(Fault::Freeze, write), rival);
    assert_unavailable(Some(error));
    assert_eq!(text(&store, "a", 1).await.unwrap(), "rival");

    store.renew(node, Duration::ZERO).await.unwrap();
    let save = async || frozen.save(node, [put_record(1, shard, "frozen")]).await;
    assert_unavailable(Some(relay.inject(Fault::Freeze, save).await));
    let successor = store.join(LONG).await.unwrap();
    let adopted = eventually(async || store.adopt(successor).await.unwrap().pop()).await;
    assert_eq!(adopted.id, shard);
    assert_eq!(held(&store, shard).await, []);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_renewal_passes_a_save_that_holds_the_whole_pool() {
    let mut fixture = Fixture::postgres();
    fixture.settings.connections = NonZeroU16::MIN;
    let store = fixture.open().await;
    let (node, shard) = holder(&store).await;
    let url = fixture.server().url();
    let (outside, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls)
        .await
        .unwrap();
    tokio::spawn(connection);
    outside
        .batch_execute("BEGIN; LOCK xcapd.subscriptions")
        .await
        .unwrap();
    let renewal = async {
        let waiting = "SELECT FROM pg_locks WHERE NOT granted";
        eventually(async || outside.query_opt(waiting, &[]).await.unwrap()).await;
        store.renew(node, LONG).await.unwrap();
        outside.batch_execute("ROLLBACK").await.unwrap();
    };
    assert_eq!(
        tokio::join!(store.save(node, [put_record(1, shard, "")]), renewal).0,
        Ok(())
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_was_taken_when_a_reply_was_lost_is_reported_later() {
    let fixture = Fixture::postgres();
    let (store, relay) = Relay::open(&fixture, LONG).await;
    let ((old, of_old), (node, shard)) = (holder(&store).await, holder(&store).await);
    save(&store, old, [release(1, "a"), release(2, "b")]).await;
    store.leave(old).await.unwrap();

    relay.lose_reply(async || store.adopt(node).await).await;
    relay
        .lose_reply(async || store.create_shard(node).await)
        .await;
    let shards = [adopted_shard(of_old, 1), Shard::new(ShardId(shard.0 + 1))];
    assert_eq!(store.adopt(node).await.unwrap(), shards);

    let claim = async || store.claim(node, shard, SubscriptionId(1)).await;
    let orphans = async || store.claim_orphans(node, shard, Duration::ZERO).await;
    relay.lose_reply(claim).await;
    relay.lose_reply(&orphans).await;
    let released = [subscription(1, "a"), subscription(2, "b")];
    assert_eq!(orphans().await.unwrap(), released);
    assert_eq!(orphans().await.unwrap(), []);

    let write = async || store.commit(put("a", None, "")).await;
    relay.lose_reply(write).await;
    assert_eq!(logged(&store, 0).await.unwrap(), [1]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_frozen_or_stopped_database_is_unavailable_until_it_is_back() {
    let mut fixture = Fixture::postgres();
    let (observer, node) = (fixture.open().await, NodeId(1));
    assert_eq!(observer.join(LONG).await, Ok(node));
    fixture.settings.timeout = Settings::default().timeout;
    let store = eventually(async || fixture.try_open().await.ok()).await;
    for frozen in [true, false] {
        match frozen {
            true => fixture.server().freeze(),
            false => fixture.server().stop(),
        }
        let writes = (0..600).map(|n| store.commit(put(&format!("{n}"), None, "")));
        let (writes, listing, renewal) =
            tokio::join!(join_all(writes), store.list(), store.renew(node, LONG));
        writes
            .into_iter()
            .for_each(|write| assert_unavailable(write.err()));
        assert_unavailable(listing.err());
        assert_unavailable(renewal.err());
        match frozen {
            true => fixture.server().thaw(),
            false => fixture.server().restart(),
        }
        eventually(async || store.renew(node, LONG).await.ok()).await;
        let write = put(&format!("{frozen}"), None, "");
        eventually(async || store.commit(write.clone()).await.ok())
            .await
            .unwrap();
    }
    assert_eq!(
        eventually(async || observer.list().await.ok()).await.head,
        Version(2)
    );

    // More than a reconnection could account for: the node is listening again.
    let mut wake = store.wake();
    for name in ["x", "y", "z"] {
        wake.mark_unchanged();
        commit(&observer, put(name, None, "")).await;
        woken(&mut wake).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_first_node_back_from_an_outage_gives_the_others_time() {
    let mut fixture = Fixture::postgres();
    let store = fixture.open().await;
    let ((first, _), (second, of_second)) = (holder(&store).await, holder(&store).await);
    for node in [first, second] {
        store.renew(node, Duration::ZERO).await.unwrap();
    }
    assert_eq!(store.adopt(first).await.unwrap(), []);
    store.renew(first, LONG).await.unwrap();
    assert_eq!(store.adopt(first).await.unwrap(), []);
    fixture
        .server()
        .sql("UPDATE xcapd.nodes SET patient_until = patient_until - interval '120s'");
    assert_eq!(store.adopt(first).await.unwrap()[0].id, of_second);
}
