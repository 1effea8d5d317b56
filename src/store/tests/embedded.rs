//! What only SQLite has: a data directory.

use std::{collections::BTreeMap, ffi::OsString, fs};

use rusqlite::{Connection, config::DbConfig};

use super::*;

fn files(fixture: &Fixture) -> BTreeMap<OsString, Vec<u8>> {
    let entries = fs::read_dir(&fixture.directory)
        .unwrap()
        .map(Result::unwrap);
    entries
        .map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap()))
        .collect()
}

fn database(fixture: &Fixture, name: &str) -> Connection {
    Connection::open(fixture.directory.path().join(name)).unwrap()
}

#[tokio::test]
async fn the_next_process_takes_every_shard_whatever_the_lease_says() {
    let fixture = Fixture::sqlite();
    let store = fixture.open().await;
    let (_, shard) = holder(&store).await;
    assert!(matches!(
        fixture.try_open().await,
        Err(StoreError::Locked(_))
    ));
    drop(store);
    for epoch in [1, 2] {
        let store = fixture.open().await;
        let adopted = store.adopt(store.join(LONG).await.unwrap()).await.unwrap();
        assert_eq!(adopted, [adopted_shard(shard, epoch)]);
    }
}

#[tokio::test]
async fn a_newer_format_is_refused_with_even_its_log_untouched() {
    for name in ["documents.db", "subscriptions.db", "bodies.db"] {
        let fixture = Fixture::sqlite();
        drop(fixture.open().await);
        let newer = database(&fixture, name);
        newer
            .set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)
            .unwrap();
        let sql = "PRAGMA user_version = 2; PRAGMA wal_checkpoint; CREATE TABLE new (thing)";
        newer.execute_batch(sql).unwrap();
        drop(newer);
        let before = files(&fixture);
        let error = fixture.try_open().await.err();
        assert!(
            matches!(error, Some(StoreError::NewerFormat { found: 2, .. })),
            "{error:?}"
        );
        assert!(files(&fixture) == before);
    }
}

#[tokio::test]
async fn a_file_that_is_not_ours_is_named_and_left_alone() {
    let (foreign, garbage) = (Fixture::sqlite(), Fixture::sqlite());
    database(&foreign, "documents.db")
        .execute_batch("CREATE TABLE recipes (name)")
        .unwrap();
    fs::write(garbage.directory.path().join("documents.db"), [7; 5000]).unwrap();
    for (fixture, cause) in [(foreign, "another program"), (garbage, "not a database")] {
        let before = files(&fixture);
        let message = fixture.try_open().await.err().unwrap().to_string();
        assert!(
            message.contains("documents.db") && message.contains(cause),
            "{message}"
        );
        assert!(files(&fixture) == before);
    }
}

#[tokio::test]
async fn a_write_that_fails_halfway_leaves_no_trace() {
    let fixture = Fixture::sqlite();
    let store = fixture.open().await;
    let first = commit(&store, put("a", None, "one")).await;
    let outside = database(&fixture, "documents.db");
    let fault = "CREATE TRIGGER fault AFTER UPDATE ON meta BEGIN SELECT raise(FAIL, 'no'); END";
    outside.execute_batch(fault).unwrap();
    let second = put("a", first.etag, "two");
    assert_eq!(
        store.commit(second.clone()).await,
        Err(StoreError::Failed("no".into()))
    );
    assert_eq!(versions(&store, "a").await, [1]);
    outside.execute_batch("DROP TRIGGER fault").unwrap();
    commit(&store, second).await;
    assert_eq!(logged(&store, 0).await.unwrap(), [1, 2]);

    let (mut registry, mut page) = (Default::default(), String::new());
    store.register_metrics(&mut registry);
    prometheus_client::encoding::text::encode(&mut page, &registry).unwrap();
    for line in [
        "store_operation_seconds_count{operation=\"commit\"} 3\n",
        "store_failures_total{operation=\"commit\"} 1\n",
    ] {
        assert!(page.contains(line), "{page}");
    }
}

#[tokio::test]
async fn subscriptions_do_not_wait_for_documents() {
    let fixture = Fixture::sqlite();
    let store = fixture.open().await;
    let outside = database(&fixture, "documents.db");
    outside.execute_batch("BEGIN IMMEDIATE").unwrap();
    let subscribe = async {
        let (node, shard) = holder(&store).await;
        save(&store, node, [put_record(1, shard, "")]).await;
        held(&store, shard).await
    };
    let mut blocked = std::pin::pin!(store.commit(put("a", None, "")));
    tokio::select! {
        biased;
        outcome = &mut blocked => panic!("the write did not wait: {outcome:?}"),
        saved = subscribe => assert_eq!(saved, [subscription(1, "")]),
    }
    drop(outside);
    assert!(matches!(blocked.await, Ok(Ok(_))));
}

#[tokio::test]
async fn a_closed_store_leaves_no_write_ahead_log() {
    let fixture = Fixture::sqlite();
    let store = fixture.open().await;
    commit(&store, put("a", None, "")).await;
    fixture.close(store).await;
    let names: Vec<_> = files(&fixture).into_keys().collect();
    assert_eq!(names, ["bodies.db", "documents.db", "subscriptions.db"]);
}
