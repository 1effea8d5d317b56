//! A wall clock that is stepped while the notifier runs.

use super::rig::*;
use crate::{notifier::Input, util::time::ClockOffset};

const STEPS: [ClockOffset; 2] = [ClockOffset(7_200_000), ClockOffset(-7_200_000)];

/// The next process takes its time from the wall clock.
fn restart(rig: &mut Rig, offset: ClockOffset) {
    rig.now = offset.to_wall(rig.now);
    assert_eq!(rig.crash(), []);
}

/// Requires that `count` subscriptions end after just this long.
#[track_caller]
fn end_after(rig: &mut Rig, milliseconds: u64, count: usize) {
    assert_eq!(rig.pass(milliseconds - 1), []);
    let last = rig.pass(1);
    assert!(last.len() == count && last.iter().all(|notify| notify.is_last()));
}

#[test]
fn subscriptions_from_before_and_after_a_step_last_as_granted_through_a_crash() {
    for step in STEPS {
        let mut rig = Rig::new("");
        rig.subscribe(&to_list(0));
        assert_eq!(rig.input(Input::ClockOffset(step)), []);
        rig.subscribe(&to_list(1));
        rig.pass(600_000);
        restart(&mut rig, step);
        end_after(&mut rig, 3_000_000, 2);
    }
}

#[test]
fn a_step_just_before_a_stop_is_saved_with_the_age_of_a_token() {
    for step in STEPS {
        let mut rig = Rig::new("max_token_age = '10m'");
        rig.subscribe(&to_list(0).with_token());
        rig.pass(1000);
        rig.give(Input::ClockOffset(step));
        rig.close();
        restart(&mut rig, step);
        end_after(&mut rig, 599_000, 1);
    }
}

#[test]
fn a_node_whose_clock_was_stepped_takes_over_the_records_of_others_as_granted() {
    for step in STEPS {
        let mut rig = Rig::new("");
        rig.subscribe(&to_list(0));
        rig.pass(1000);
        (rig.now, rig.clock_offset) = (step.to_steady(rig.now), step);
        assert_eq!(rig.crash(), []);
        end_after(&mut rig, 3_599_000, 1);
    }
}
