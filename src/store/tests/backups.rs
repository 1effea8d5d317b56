use std::{fs, path::PathBuf};

use super::{
    backup::{Existing, Summary},
    *,
};

on_both_engines! {
    a_store_moves_to_the_other_engine_and_back_unchanged,
    a_restore_replaces_only_when_asked_and_reuses_no_version,
    a_file_that_goes_bad_in_mid_restore_changes_nothing,
}

impl Fixture {
    pub(super) async fn back_up(&self) -> PathBuf {
        let (data, file) = (self.directory.path(), self.directory.path().join("backup"));
        let written = backup::write(&self.settings, data, &file, Existing::Replace, drop).await;
        written.map(|_| file).unwrap()
    }

    pub(super) async fn restore(&self, file: &Path, existing: Existing) -> Result<Summary> {
        backup::restore(&self.settings, self.directory.path(), file, existing, drop).await
    }

    /// A node's hold on PostgreSQL ends a moment after the node does.
    async fn replace_with(&self, file: &Path) -> Result<Summary> {
        let free = |done: &Result<_>| !matches!(done, Err(StoreError::Locked(_)));
        eventually(async || Some(self.restore(file, Existing::Replace).await).filter(free)).await
    }
}

/// Versions 1 to 4, and `more` documents after them.
async fn filled(more: usize) -> (Fixture, Store) {
    let fixture = Fixture::sqlite();
    let store = fixture.open().await;
    let a = commit(&store, put("a", None, "one")).await;
    commit(&store, with_names(&["x"], put("a", a.etag, "two"))).await;
    let b = commit(&store, put("b", None, "")).await;
    commit(&store, delete("b", b.etag)).await;
    let more = (0..more).map(|n| put(&format!("{n}"), None, &"filler ".repeat(20)));
    store.commit_all(more.collect()).await.unwrap().unwrap();
    (fixture, store)
}

async fn a_store_moves_to_the_other_engine_and_back_unchanged(fixture: Fixture) {
    let (origin, original) = filled(600).await;
    let file = origin.back_up().await;
    let summary = fixture.restore(&file, Existing::Refuse).await.unwrap();
    assert_eq!(
        summary.to_string(),
        "601 documents (604 versions, 82.0 KiB)"
    );
    let moved = fixture.back_up().await;
    assert!(fs::read(&moved).unwrap() == fs::read(&file).unwrap());
    let back = Fixture::sqlite();
    back.restore(&moved, Existing::Refuse).await.unwrap();

    let sorted = async |store: &Store| {
        let mut listing = store.list().await.unwrap();
        listing.documents.sort_by_key(|entry| entry.version);
        listing
    };
    for store in [fixture.open().await, back.open().await] {
        assert_eq!(sorted(&store).await, sorted(&original).await);
        for name in ["a", "b"] {
            assert_eq!(
                store.history(&key(name)).await,
                original.history(&key(name)).await
            );
        }
        assert_eq!(text(&store, "a", 1).await.unwrap(), "one");
        assert_name_taken(&store, with_names(&["x"], put("b", None, "")), "x").await;
        commit(&store, put("b", None, "")).await;
        assert_eq!(logged(&store, 604).await.unwrap(), [605]);
    }
}

async fn a_restore_replaces_only_when_asked_and_reuses_no_version(fixture: Fixture) {
    let (origin, original) = filled(0).await;
    let file = origin.back_up().await;
    let store = fixture.open().await;
    commit(&store, with_names(&["x"], put("other", None, ""))).await;
    let (node, shard) = holder(&store).await;
    save(&store, node, [put_record(1, shard, "radio")]).await;
    let in_use = fixture.restore(&file, Existing::Replace).await;
    assert!(matches!(in_use, Err(StoreError::Locked(_))), "{in_use:?}");
    let secret = store.secret();
    fixture.close(store).await;

    let refused = async || match fixture.restore(&file, Existing::Refuse).await.unwrap_err() {
        StoreError::Locked(_) => None,
        error => Some(error.to_string()),
    };
    assert!(eventually(refused).await.contains("not empty"));
    fixture.replace_with(&file).await.unwrap();
    let store = fixture.open().await;
    let (restored, source) = (store.list().await.unwrap(), original.list().await.unwrap());
    assert_eq!(
        restored.documents,
        [Entry {
            version: Version(4),
            ..source.documents[0].clone()
        }]
    );
    assert_eq!(versions(&store, "other").await, [0; 0]);
    assert_eq!(logged(&store, 1).await, None);
    assert_eq!(held(&store, shard).await, [subscription(1, "radio")]);
    assert_eq!(store.secret(), secret);
}

async fn a_file_that_goes_bad_in_mid_restore_changes_nothing(fixture: Fixture) {
    let (origin, _store) = filled(600).await;
    let file = origin.back_up().await;
    fixture.replace_with(&file).await.unwrap();
    let before = fs::read(fixture.back_up().await).unwrap();
    let cut = |_| {
        let file = fs::File::options().write(true).open(&file).unwrap();
        file.set_len(before.len() as u64 - 100).unwrap();
    };
    let (settings, data) = (&fixture.settings, fixture.directory.path());
    let error = backup::restore(settings, data, &file, Existing::Replace, cut).await;
    assert!(error.unwrap_err().to_string().contains("cut short"));
    assert!(fs::read(fixture.back_up().await).unwrap() == before);
}

#[tokio::test]
async fn every_cut_and_every_changed_byte_is_refused() {
    let (origin, _store) = filled(0).await;
    let (file, fixture) = (origin.back_up().await, Fixture::sqlite());
    let sound = fs::read(&file).unwrap();
    let cuts = (0..sound.len()).map(|length| sound[..length].to_vec());
    let changes = (0..sound.len()).map(|index| {
        let mut bytes = sound.clone();
        bytes[index] ^= 1 << (index % 8);
        bytes
    });
    for bad in cuts.chain(changes).chain([[&sound[..], b"\n"].concat()]) {
        fs::write(&file, bad).unwrap();
        let error = fixture.restore(&file, Existing::Replace).await.unwrap_err();
        assert!(error.to_string().starts_with("cannot restore"), "{error}");
    }
    assert_eq!(fs::read_dir(&fixture.directory).unwrap().count(), 0);
}
