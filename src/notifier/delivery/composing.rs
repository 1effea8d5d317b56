//! Gets each distinct body made once, and keeps subscribers waiting for it out of the way.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use foldhash::HashMap;

use crate::{
    moment::Moment,
    notifier::{
        Notifier, Output, Rendered, Report,
        state::{
            subscription::{Draft, Phase, Ready},
            table::Slot,
        },
    },
};

/// Bodies being made at once.
const MAX_JOBS: usize = 64;
/// Finished bodies are kept for the rest of a fan-out, within these bounds.
const KEEP_FOR: Duration = Duration::from_secs(5);
const MAX_KEPT: usize = 1024;
const MAX_KEPT_BYTES: usize = 32 << 20;
const RETRY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Composing {
    /// The last that was made on the spot: in a fan-out, the next is the same.
    last: Option<(Arc<Report>, Arc<Rendered>)>,
    jobs: HashMap<Arc<Report>, Vec<Slot>>,
    /// Waiting for a job to finish, so that theirs can start.
    starved: VecDeque<Slot>,
    kept: HashMap<Arc<Report>, (Arc<Rendered>, Moment)>,
    by_age: VecDeque<(Moment, Arc<Report>)>,
    kept_bytes: usize,
}

impl Composing {
    pub(crate) fn has_work(&self) -> bool {
        !self.starved.is_empty() && self.jobs.len() < MAX_JOBS
    }

    pub(crate) fn deadline(&self) -> Option<Moment> {
        self.by_age.front().map(|&(until, _)| until)
    }

    pub(crate) fn expire(&mut self, now: Moment) {
        loop {
            let crowded = self.by_age.len() > MAX_KEPT || self.kept_bytes > MAX_KEPT_BYTES;
            let Some((_, report)) = self
                .by_age
                .pop_front_if(|(until, _)| crowded || *until <= now)
            else {
                break;
            };
            self.kept_bytes -= self
                .kept
                .remove(&report)
                .map_or(0, |(rendered, _)| rendered.size());
        }
    }

    fn keep(&mut self, report: &Arc<Report>, rendered: &Arc<Rendered>, now: Moment) {
        let usable_until = now + rendered.reusable_for.min(KEEP_FOR);
        self.kept_bytes += rendered.size();
        let replaced = self
            .kept
            .insert(report.clone(), (rendered.clone(), usable_until));
        self.kept_bytes -= replaced.map_or(0, |(rendered, _)| rendered.size());
        self.by_age.push_back((now + KEEP_FOR, report.clone()));
    }
}

impl Notifier {
    /// The shared copy of a report, and its body if that is to hand.
    pub(super) fn look_up(&mut self, report: Report) -> (Arc<Report>, Option<Arc<Rendered>>) {
        let composing = &mut self.composing;
        if let Some((last, rendered)) = composing.last.as_ref().filter(|(last, _)| **last == report)
        {
            return (last.clone(), Some(rendered.clone()));
        }
        if let Some(rendered) = report.render_quickly(&self.root) {
            let (report, rendered) = composing.last.insert((report.into(), rendered.into()));
            return (report.clone(), Some(rendered.clone()));
        }
        match composing.kept.get_key_value(&report) {
            Some((report, (rendered, until))) if self.now < *until => {
                (report.clone(), Some(rendered.clone()))
            }
            _ => (
                composing
                    .jobs
                    .get_key_value(&report)
                    .map_or_else(|| report.into(), |(job, _)| job.clone()),
                None,
            ),
        }
    }

    pub(super) fn await_body(&mut self, slot: Slot, draft: Draft) {
        let jobs = &mut self.composing.jobs;
        if let Some(waiting) = jobs.get_mut(&draft.report) {
            waiting.push(slot);
        } else if jobs.len() < MAX_JOBS {
            jobs.insert(draft.report.clone(), vec![slot]);
            self.outputs
                .push_back(Output::Compose(draft.report.clone()));
        } else {
            self.withdraw(slot, &draft);
            self.composing.starved.push_back(slot);
            self.table[slot].phase = Phase::Composing(None);
            return;
        }
        self.table[slot].phase = Phase::Composing(Some(Box::new(draft)));
    }

    pub(in crate::notifier) fn on_composed(
        &mut self,
        report: &Arc<Report>,
        rendered: Option<Rendered>,
    ) {
        let Some(waiting) = self.composing.jobs.remove(report) else {
            return;
        };
        let rendered = rendered.map(Arc::new);
        if let Some(rendered) = &rendered {
            self.composing.keep(report, rendered, self.now);
        }
        // Each goes to the front of its queue, so the last must go first.
        for slot in waiting.into_iter().rev() {
            let Some(Phase::Composing(held)) = self.table.get_mut(slot).map(|s| &mut s.phase)
            else {
                continue;
            };
            let Some(draft) = held.take_if(|draft| Arc::ptr_eq(&draft.report, report)) else {
                continue;
            };
            match &rendered {
                Some(rendered) => {
                    let ready = Ready {
                        draft: *draft,
                        rendered: rendered.clone(),
                        since: self.now,
                    };
                    self.enqueue(slot, Some(Box::new(ready)), true);
                }
                None => {
                    self.withdraw(slot, &draft);
                    self.wait(slot, self.now + RETRY);
                }
            }
        }
    }

    pub(in crate::notifier) fn feed_composer(&mut self) {
        for _ in self.composing.jobs.len()..MAX_JOBS {
            let Some(slot) = self.composing.starved.pop_front() else {
                break;
            };
            if self
                .table
                .get_mut(slot)
                .is_some_and(|s| matches!(s.phase, Phase::Composing(None)))
            {
                self.enqueue(slot, None, true);
            }
        }
    }
}
