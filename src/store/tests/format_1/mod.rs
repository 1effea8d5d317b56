//! Stores and a backup in format 1, frozen. Every later release must open them.

use super::{backup::Existing, *};

async fn has_the_documents(store: &Store) {
    let (etag, at) = (ETag(u64::MAX - 1), Timestamp(2000));
    let entry = Entry {
        key: key("a"),
        version: Version(2),
        etag,
        size: 3,
        at,
    };
    assert_eq!(store.list().await.unwrap().documents, [entry]);
    assert_eq!(text(store, "a", 1).await.unwrap(), "one");
    assert_eq!(text(store, "a", 2).await.unwrap(), "two");
    let history = store.history(&key("a")).await.unwrap();
    assert_eq!(history[1].author, "sip:chief@example.com".parse().ok());
    let rival = with_names(&["x"], put("b", None, ""));
    assert_name_taken(store, rival, "x").await;
    assert_eq!(
        commit(store, put("a", Some(etag), "")).await.version,
        Version(3)
    );
}

async fn has_everything(store: &Store) {
    has_the_documents(store).await;
    assert_eq!(logged(store, 0).await.unwrap(), [1, 2, 3]);
    assert_eq!(store.secret(), [7; 32]);
    assert_eq!(store.indirect_body([9; 16]).await.unwrap().unwrap(), "kept");
    assert_eq!(store.join(LONG).await, Ok(NodeId(2)));
    let shard = Shard {
        id: ShardId(1),
        epoch: 5,
        checkpoint: Some("cp".into()),
    };
    assert_eq!(store.adopt(NodeId(2)).await.unwrap(), [shard]);
    assert_eq!(held(store, ShardId(1)).await, [subscription(7, "radio")]);
}

#[tokio::test]
async fn a_data_directory_still_opens() {
    let fixture = Fixture::sqlite();
    for (name, sql) in [
        ("documents.db", include_str!("documents.sql")),
        ("subscriptions.db", include_str!("subscriptions.sql")),
        ("bodies.db", include_str!("bodies.sql")),
    ] {
        let file = rusqlite::Connection::open(fixture.directory.path().join(name));
        file.unwrap().execute_batch(sql).unwrap();
    }
    has_everything(&fixture.open().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_still_opens() {
    let mut fixture = Fixture::postgres();
    fixture.server().sql(include_str!("postgres.sql"));
    has_everything(&fixture.open().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_whose_tables_are_all_published_still_opens() {
    let mut fixture = Fixture::postgres();
    fixture.server().sql(include_str!("postgres.sql"));
    fixture.server().sql("CREATE PUBLICATION p FOR ALL TABLES");
    has_everything(&fixture.open().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tables_that_a_pooler_left_in_public_are_backed_up_and_still_open() {
    let (mut fixture, copy) = (Fixture::postgres(), Fixture::sqlite());
    let misplaced = include_str!("postgres.sql").replace("SET search_path = xcapd;", "");
    fixture
        .server()
        .sql(&format!("SET search_path = public; {misplaced}"));
    let file = fixture.back_up().await;
    copy.restore(&file, Existing::Refuse).await.unwrap();
    has_the_documents(&copy.open().await).await;
    has_everything(&fixture.open().await).await;
}

#[tokio::test]
async fn a_backup_still_restores() {
    let fixture = Fixture::sqlite();
    let digits: String = include_str!("backup.hex").split_whitespace().collect();
    let file = fixture.directory.path().join("backup");
    std::fs::write(&file, hex::decode(digits).unwrap()).unwrap();
    fixture.restore(&file, Existing::Refuse).await.unwrap();
    has_the_documents(&fixture.open().await).await;
}
