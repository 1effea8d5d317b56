//! Seeded runs of one or two nodes through faults, each held to the five promises.
//!
//! `XCAPD_SEEDS=100000` runs that many seeds, and `XCAPD_SEEDS=417..418` just that one.

mod checker;
mod history;
mod node;
mod planted;
mod rollback;
mod scenario;
mod subscriber;
mod world;

use std::{ops::Range, sync::Mutex, thread};

use self::{checker::check, history::Event, world::World};
use crate::notifier::subscriptions::PART_TAG_STEP;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("XCAPD_SEEDS") else {
        return 0..300;
    };
    let (from, to) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("XCAPD_SEEDS is a count, or FROM..TO");
    number(from)..number(to)
}

#[test]
fn every_history_keeps_the_promises() {
    let (waiting, broken) = (Mutex::new(seeds()), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().next();
    let work = || {
        while let Some(seed) = next() {
            let outcome = std::panic::catch_unwind(|| {
                let history = World::run(seed, None);
                let violation = check(&history).err()?;
                Some((violation.to_string(), history.timeline(violation.call)))
            });
            let violation = outcome.unwrap_or_else(|_| Some(("a panic".into(), String::new())));
            let mut broken = broken.lock().unwrap();
            broken.extend(violation.map(|(what, timeline)| (seed, what, timeline)));
            if broken.len() >= 20 {
                break;
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let mut broken = broken.into_inner().unwrap();
    broken.sort();
    if let Some((_, _, timeline)) = broken.first() {
        let line = |(seed, what, _): &(u64, String, String)| format!("seed {seed}: {what}\n");
        panic!(
            "{timeline}\n{}",
            broken.iter().map(line).collect::<String>()
        );
    }
}

#[test]
fn a_seed_always_gives_the_same_history() {
    for seed in 0..6 {
        let [one, other] = [(); 2].map(|()| format!("{:?}", World::run(seed, None)));
        assert!(one == other, "seed {seed}");
    }
}

/// In these a node sends a last NOTIFY for a subscription that it has just claimed, and crashes.
#[test]
fn a_last_notify_uses_no_number_that_another_node_may_use() {
    for seed in [11_899, 66_438] {
        if let Err(violation) = check(&World::run(seed, None)) {
            panic!("seed {seed}: {violation}");
        }
    }
}

/// After a rollback, a node reads a record again before its removal is stored.
#[test]
fn a_record_that_crosses_its_own_removal_is_not_restored() {
    for seed in [8587, 13_147] {
        assert!(check(&World::run(seed, None)).is_ok(), "seed {seed}");
    }
}

/// After a rollback, a node claims a record whose holder has used the numbers that were skipped.
#[test]
fn a_claim_skips_more_numbers_than_a_rollback_does() {
    for seed in [15_642, 48_022, 49_887, 73_902, 82_471, 93_162, 96_367] {
        assert!(check(&World::run(seed, None)).is_ok(), "seed {seed}");
    }
}

#[test]
fn seeds_with_max_size_send_reports_in_several_parts() {
    let accepted_tag = |(_, event): &(_, Event)| match event {
        Event::Accepted(notify) => u64::from_str_radix(&notify.sip_etag, 16).ok(),
        _ => None,
    };
    let has_parts = |seed: &u64| {
        let history = World::run(3 * seed, None);
        assert!(history.settings.max_size.is_some());
        let events = history.calls.iter().flat_map(|call| &call.events);
        let tags: Vec<_> = events.filter_map(accepted_tag).collect();
        tags.windows(2).any(|two| two[0] ^ two[1] == PART_TAG_STEP)
    };
    let count = (0..20).filter(has_parts).count();
    assert!(count >= 8, "only {count} of 20");
}
