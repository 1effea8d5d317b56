//! A move to another server by logical replication, as for a new major version.

use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_store_is_written_while_it_is_published_and_goes_on_at_the_subscriber() {
    let logical = [("postgresql.auto.conf", "wal_level = logical")];
    let mut old = Fixture::on(Postgres::start_with(&logical));
    let mut new = Fixture::postgres();
    old.server().sql("CREATE PUBLICATION p FOR ALL TABLES");
    let store = old.open().await;
    let (from, to) = (old.server().url(), new.server().url());
    let dump = [
        "--schema-only",
        "--schema=xcapd",
        "--file=schema.sql",
        &from,
    ];
    let dumped = new.server().command("pg_dump").args(dump).status();
    let load = ["-Xqo/dev/null", "-fschema.sql", &to];
    let loaded = new.server().command("psql").args(load).status();
    assert!(dumped.unwrap().success() && loaded.unwrap().success());
    (new.server()).sql(&format!(
        "CREATE SUBSCRIPTION s CONNECTION '{from}' PUBLICATION p"
    ));

    let (node, shard) = holder(&store).await;
    let radio = u64::from(node.0) << 32 | 1;
    save(&store, node, [put_record(radio, shard, "radio")]).await;
    store.leave(node).await.unwrap();
    commit(&store, put("a", None, "published")).await;
    let copied = "SELECT bool_and(srsubstate = 'r') AND (SELECT head FROM xcapd.meta) = 1
                  FROM pg_subscription_rel";
    eventually(async || (new.server().sql(copied) == "t").then_some(())).await;
    new.server().sql("DROP SUBSCRIPTION s");

    let store = new.open().await;
    assert_eq!(text(&store, "a", 1).await.unwrap(), "published");
    let (successor, second) = holder(&store).await;
    assert!(successor > node && second > shard, "no sequence was copied");
    assert_eq!(store.adopt(successor).await.unwrap()[0].id, shard);
    assert_eq!(held(&store, shard).await, [subscription(radio, "radio")]);
}
