use std::num::NonZeroU32;

use futures_util::future::join_all;

use super::*;

on_both_engines! {
    a_write_needs_the_etag_that_it_expects,
    the_log_and_the_history_tell_each_change,
    a_name_has_one_holder_until_it_is_freed,
    writes_in_one_transaction_see_each_other,
    of_racing_writers_exactly_one_wins,
    a_follower_of_racing_writers_meets_no_gap,
    a_bulk_commit_is_all_or_nothing,
    history_and_log_are_bounded,
    a_name_that_cannot_be_stored_fails_only_its_own_write,
    any_bytes_and_the_secret_survive_reopening,
    a_body_is_kept_until_its_latest_expiry,
    a_full_queue_refuses_and_then_clears,
}

async fn a_write_needs_the_etag_that_it_expects(fixture: Fixture) {
    let store = fixture.open().await;
    for stale in [delete("a", None), put("a", Some(ETag(1)), "")] {
        assert_eq!(conflict(&store, stale).await, WriteConflict::Stale);
    }
    let first = commit(&store, put("a", None, "one")).await;
    let second = commit(&store, put("a", first.etag, "two")).await;
    for stale in [
        put("a", None, ""),
        put("a", first.etag, ""),
        delete("a", first.etag),
    ] {
        assert_eq!(conflict(&store, stale).await, WriteConflict::Stale);
    }
    assert_eq!(commit(&store, delete("a", second.etag)).await.etag, None);
    let again = commit(&store, put("a", None, "one")).await;
    assert_eq!(again.version, Version(4));
    assert_ne!(again.etag, first.etag);
}

async fn the_log_and_the_history_tell_each_change(fixture: Fixture) {
    let store = fixture.open().await;
    let other = fixture.other_node(&store).await;
    let mut wake = other.wake();
    let a = commit(&store, put("a", None, "one")).await;
    let b = commit(&store, put("b", None, "three")).await;
    let mut anonymous = delete("a", a.etag);
    (anonymous.author, anonymous.at) = (None, Timestamp(2000));
    commit(&store, anonymous).await;
    woken(&mut wake).await;

    let change = |version, name, previous, etag, size, at| Change {
        version: Version(version),
        key: key(name),
        previous,
        etag,
        size,
        at: Timestamp(at),
    };
    let log = [
        change(2, "b", None, b.etag, 5, 1000),
        change(3, "a", a.etag, None, 0, 2000),
    ];
    for (limit, expected) in [(9, &log[..]), (1, &log[..1])] {
        let changes = other.changes_after(Version(1), limit).await;
        assert_eq!(changes.unwrap().unwrap(), expected);
    }
    assert_eq!(logged(&other, 3).await, Some(vec![]));
    assert_eq!(logged(&other, 4).await, None);

    let entry = Entry {
        key: key("b"),
        version: b.version,
        etag: b.etag.unwrap(),
        size: 5,
        at: Timestamp(1000),
    };
    let Listing { head, documents } = other.list().await.unwrap();
    assert_eq!((head, documents), (Version(3), vec![entry]));
    let revision = |version, etag, author, size, at| Revision {
        version: Version(version),
        etag,
        author,
        size,
        at: Timestamp(at),
    };
    let history = [
        revision(1, a.etag, "sip:o'neil@example.com".parse().ok(), 3, 1000),
        revision(3, None, None, 0, 2000),
    ];
    assert_eq!(other.history(&key("a")).await.unwrap(), history);
    let wanted = [("b", 2), ("a", 2), ("a", 3), ("a", 1)].map(|(n, v)| (key(n), Version(v)));
    assert_eq!(
        other.bodies(&wanted).await.unwrap(),
        [
            b.etag.zip(Some("three".into())),
            None,
            None,
            a.etag.zip(Some("one".into())),
        ]
    );
}

async fn a_name_has_one_holder_until_it_is_freed(fixture: Fixture) {
    let store = fixture.open().await;
    let a = commit(&store, with_names(&["x", "y", "x"], put("a", None, ""))).await;
    let rival = with_names(&["z", "y"], put("b", None, ""));
    assert_name_taken(&store, rival.clone(), "y").await;
    let a = commit(&store, with_names(&["x"], put("a", a.etag, ""))).await;
    commit(&store, rival).await;
    let third = with_names(&["x"], put("c", None, ""));
    assert_name_taken(&store, third.clone(), "x").await;
    commit(&store, with_names(&["x"], delete("a", a.etag))).await;
    commit(&store, third).await;
    let holders = store.holders(&["z", "free", "x"].map(String::from)).await;
    assert_eq!(holders.unwrap(), [Some(key("b")), None, Some(key("c"))]);
}

async fn writes_in_one_transaction_see_each_other(fixture: Fixture) {
    let store = fixture.open().await;
    let a = commit(&store, with_names(&["x"], put("a", None, "old"))).await;
    // Nothing drains the queue until this task yields, so these make one batch.
    let writes = [
        with_names(&["x"], put("b", None, "too early")),
        delete("a", a.etag),
        with_names(&["x"], put("b", None, "heir")),
        with_names(&["x"], put("a", None, "too late")),
        put("a", None, "new"),
    ];
    let outcomes = join_all(writes.map(|write| store.commit(write))).await;
    let outcomes = outcomes
        .into_iter()
        .map(|o| o.unwrap().map(|done| done.version.0));
    let claimed = || Err(WriteConflict::NameTaken("x".into()));
    assert_eq!(
        outcomes.collect::<Vec<_>>(),
        [claimed(), Ok(2), Ok(3), claimed(), Ok(4)]
    );
    let documents = store.list().await.unwrap().documents;
    let mut current: Vec<_> = documents
        .into_iter()
        .map(|d| (d.key, d.version.0))
        .collect();
    current.sort();
    assert_eq!(current, [(key("a"), 4), (key("b"), 3)]);
    assert_name_taken(&store, with_names(&["x"], put("c", None, "")), "x").await;
}

async fn of_racing_writers_exactly_one_wins(fixture: Fixture) {
    let store = fixture.open().await;
    let nodes = [fixture.other_node(&store).await, store];
    let mut etag = None;
    for round in 0..10 {
        let edits = (0..6).map(|n| nodes[n % 2].commit(put("a", etag, "")));
        let outcomes = join_all(edits).await;
        let won: Vec<_> = outcomes.into_iter().flat_map(Result::unwrap).collect();
        assert_eq!(won.len(), 1);
        etag = won[0].etag;

        let name = format!("{round}");
        let group = |n| with_names(&[&name], put(&format!("{round}-{n}"), None, ""));
        let groups = join_all((0..6).map(|n| nodes[n % 2].commit(group(n)))).await;
        assert_eq!(groups.into_iter().flat_map(Result::unwrap).count(), 1);
    }
}

async fn a_follower_of_racing_writers_meets_no_gap(fixture: Fixture) {
    let store = fixture.open().await;
    let nodes = [
        fixture.other_node(&store).await,
        fixture.other_node(&store).await,
    ];
    let writer = async |n: usize| {
        for round in 0..25 {
            commit(&nodes[n % 2], put(&format!("{n}-{round}"), None, "")).await;
        }
    };
    let follower = async {
        let (mut wake, mut seen) = (store.wake(), Vec::new());
        while seen.len() < 100 {
            wake.changed().await.unwrap();
            let last = seen.last().copied().unwrap_or(0);
            seen.extend(logged(&store, last).await.unwrap());
            let listing = store.list().await.unwrap();
            assert_eq!(listing.documents.len() as u64, listing.head.0);
        }
        seen
    };
    let (seen, _) = tokio::join!(
        tokio::time::timeout(LONG, follower),
        join_all((0..4).map(writer))
    );
    assert_eq!(seen.unwrap(), (1..=100).collect::<Vec<_>>());
}

async fn a_bulk_commit_is_all_or_nothing(fixture: Fixture) {
    let store = fixture.open().await;
    let group = |n: String| with_names(&[&format!("id-{n}")], put(&n, None, &n));
    let writes: Vec<_> = (0..700).map(|n| group(format!("{n}"))).collect();
    let conflicting = [&writes[..], &[with_names(&["id-3"], put("last", None, ""))]].concat();
    assert_eq!(
        store.commit_all(conflicting).await,
        Ok(Err((700, WriteConflict::NameTaken("id-3".into()))))
    );
    let Listing { head, documents } = store.list().await.unwrap();
    assert_eq!((head, documents), (Version(0), vec![]));

    assert_eq!(store.commit_all(writes).await.unwrap().unwrap().len(), 700);
    assert_eq!(
        logged(&store, 0).await.unwrap(),
        (1..=700).collect::<Vec<_>>()
    );
    assert_eq!(text(&store, "699", 700).await.unwrap(), "699");
    let too_many = store.commit_all(vec![put("a", None, ""); 100_001]).await;
    assert!(too_many.unwrap_err().to_string().contains("100000"));
}

async fn history_and_log_are_bounded(mut fixture: Fixture) {
    fixture.settings.history = NonZeroU32::new(3).unwrap();
    fixture.settings.change_log = NonZeroU32::new(5).unwrap();
    let store = fixture.open().await;
    commit(&store, put("quiet", None, "stays")).await;
    let gone = commit(&store, put("gone", None, "")).await;
    commit(&store, delete("gone", gone.etag)).await;
    let mut etag = None;
    for version in 4..=8 {
        assert_eq!(versions(&store, "gone").await, [2, 3]);
        etag = commit(&store, put("busy", etag, &format!("{version}")))
            .await
            .etag;
    }
    assert_eq!(versions(&store, "gone").await, [0; 0]);
    assert_eq!(versions(&store, "busy").await, [6, 7, 8]);
    assert_eq!(text(&store, "busy", 5).await, None);
    assert_eq!(text(&store, "busy", 6).await.unwrap(), "6");
    assert_eq!(text(&store, "quiet", 1).await.unwrap(), "stays");
    assert_eq!(logged(&store, 2).await, None);
    assert_eq!(logged(&store, 3).await.unwrap(), [4, 5, 6, 7, 8]);
}

async fn a_name_that_cannot_be_stored_fails_only_its_own_write(fixture: Fixture) {
    let store = fixture.open().await;
    let mut random = fastrand::Rng::with_seed(1);
    let name: String = (0..2601).map(|_| random.alphanumeric()).collect();
    let longest = with_names(&[&name[1..]], put(&name[14..], None, ""));
    let writes = [
        with_names(&[&name], put("a", None, "")),
        with_names(&["\0"], put("b", None, "")),
        longest,
    ];
    let outcomes = join_all(writes.map(|write| store.commit(write))).await;
    for refused in &outcomes[..2] {
        assert!(
            matches!(refused, Err(StoreError::Invalid(_))),
            "{refused:?}"
        );
    }
    assert!(matches!(outcomes[2], Ok(Ok(_))), "{outcomes:?}");
}

async fn any_bytes_and_the_secret_survive_reopening(fixture: Fixture) {
    let store = fixture.open().await;
    let large = Bytes::from((0..=255).collect::<Vec<u8>>().repeat(1 << 16));
    let mut write = put("large", None, "");
    write.body = Some(large.clone());
    let done = commit(&store, write).await;
    commit(&store, put("empty", None, "")).await;
    let secret = store.secret();
    fixture.close(store).await;

    let store = fixture.open().await;
    assert_eq!(store.secret(), secret);
    assert_ne!(Fixture::sqlite().open().await.secret(), secret);
    assert!(store.body(&key("large"), Version(1)).await.unwrap() == done.etag.zip(Some(large)));
    assert_eq!(text(&store, "empty", 2).await.unwrap(), "");
    assert_eq!(store.list().await.unwrap().head, Version(2));
}

async fn a_body_is_kept_until_its_latest_expiry(fixture: Fixture) {
    let store = fixture.open().await;
    let store_body = async |id, body: &'static str, until| {
        let stored = store.store_indirect_body([id; 16], body.into(), until);
        stored.await.unwrap();
        store.indirect_body([id; 16]).await.unwrap()
    };
    let (past, future) = (Timestamp(1), Timestamp::now() + LONG);
    assert_eq!(store_body(1, "one", past).await, None);
    for until in [Timestamp(u64::MAX), past] {
        assert_eq!(store_body(1, "one", until).await.unwrap(), "one");
    }
    // Had the expired body not been cleared away, its ID would still stand for it.
    store_body(2, "expired", past).await;
    store_body(3, "", past).await;
    assert_eq!(store_body(2, "two", future).await.unwrap(), "two");
}

async fn a_full_queue_refuses_and_then_clears(fixture: Fixture) {
    let store = fixture.open().await;
    let body = Some(Bytes::from(vec![0; 16 << 20]));
    let large = Write {
        body,
        ..put("a", Some(ETag(0)), "")
    };
    let outcomes = join_all((0..17).map(|_| store.commit(large.clone()))).await;
    assert_eq!(outcomes[..16], vec![Ok(Err(WriteConflict::Stale)); 16]);
    assert!(matches!(outcomes[16], Err(StoreError::Unavailable(_))));
    commit(&store, put("a", None, "")).await;
}
