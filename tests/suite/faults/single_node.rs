//! One server on SQLite.

use std::time::{Duration, Instant};

use super::{load::Load, *};
use crate::{
    sip::{message::Document, subscribe::Subscribe, watcher::Watcher},
    store::{command, disk::SmallDisk, note, put_note},
    support::{ALICE, stdout_of},
};

fn kill_under_load(rounds: usize, radios: usize) {
    let mut server = single().start();
    let load = Load::start(&[&server], radios);
    let mut random = fastrand::Rng::with_seed(9);
    let mut recoveries = Vec::new();
    for round in 0..rounds {
        load.run(random.usize(1..16), |counters| counters.writes);
        std::thread::sleep(Duration::from_micros(random.u64(..25_000)));
        server.kill();
        let killed = Instant::now();
        // With no write after the crash, only recovery can deliver the pending NOTIFYs.
        load.pause();
        load.route(&[]);
        if round % 5 == 4 {
            // Again, while it is recovering.
            server.restart();
        }
        server.restart();
        load.route(&[&server]);
        load.converge();
        recoveries.push(killed.elapsed());
    }
    recoveries.sort();
    let (median, worst) = (recoveries[rounds / 2], recoveries[rounds - 1]);
    load.finish(&format!(
        "{rounds} kills; all told after {median:.1?}, at worst {worst:.1?}"
    ));
}

#[test]
fn nothing_is_lost_to_kill_9() {
    kill_under_load(5, 30);
}

#[test]
#[ignore = "needs a minute"]
fn nothing_is_lost_in_fifty_rounds_of_kill_9() {
    kill_under_load(50, 300);
}

#[test]
#[ignore = "needs unshare and user namespaces, for a small tmpfs"]
fn a_full_disk_refuses_subscriptions_and_loses_none() {
    let (server, disk) = SmallDisk::serve(single());
    let load = Load::start(&[&server], 100);
    load.run(8, |counters| counters.writes);
    let before = load.shared().counters;
    // A failed write gives back the space of its log, so the disk is filled until both stay out.
    load.until("refusals", |shared| {
        disk.fill();
        shared.counters.writes_refused > before.writes_refused + 20
            && shared.counters.subscribes_refused > before.subscribes_refused + 20
    });
    server.wait_for_log("cannot save subscriptions");
    load.pause();
    disk.clear();
    load.converge();
    load.finish("a full disk");
}

#[test]
fn a_subscriber_is_notified_of_what_a_restore_takes_back() {
    let mut server = single().start();
    let (config, file) = (server.path("xcapd.toml"), server.path("backup"));
    let old = put_note(&server, "a", "old").expect(201).etag();
    stdout_of(command("backup", &config).arg(&file));
    put_note(&server, "a", "new").expect(200);
    put_note(&server, "b", "").expect(201);
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &[&note("")]));
    assert_eq!(alice.first.documents().len(), 2);
    alice.assert_quiet();

    server.stop();
    stdout_of(command("restore", &config).arg("--replace").arg(&file));
    server.restart();
    let told = alice.notify().documents();
    let states: Vec<_> = told
        .iter()
        .map(|Document { sel, new, .. }| (sel.clone(), new.clone()))
        .collect();
    assert_eq!(states, [(note("a"), Some(old)), (note("b"), None)]);
}
