//! Writes that wait for the disk, so that those that come together share one flush.

use std::collections::VecDeque;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::{Outcome, Result, StoreError, Write, plan};

/// More than a disk clears in a few seconds: past these, waiting only delays the refusal.
const MAX_WRITES: usize = 4096;
const MAX_BYTES: usize = 256 << 20;

pub(super) type Reply = oneshot::Sender<Result<Outcome>>;

#[derive(Default)]
pub(super) struct Queue(Mutex<State>);

#[derive(Default)]
struct State {
    waiting: VecDeque<(Write, Reply)>,
    bytes: usize,
    draining: bool,
}

impl Queue {
    /// True if nobody is draining the queue, so that the caller must.
    pub(super) fn push(&self, write: Write, reply: Reply) -> Result<bool> {
        let mut state = self.0.lock();
        if state.waiting.len() >= MAX_WRITES || state.bytes >= MAX_BYTES {
            return Err(StoreError::Unavailable(format!(
                "{} writes of {} bytes in all are waiting",
                state.waiting.len(),
                state.bytes
            )));
        }
        state.bytes += plan::size(&write);
        state.waiting.push_back((write, reply));
        Ok(!std::mem::replace(&mut state.draining, true))
    }

    /// The writes of the next transaction. `None` ends the caller's turn at draining.
    pub(super) fn next_batch(&self) -> Option<(Vec<Write>, Vec<Reply>)> {
        let mut state = self.0.lock();
        let length = plan::step_length(state.waiting.iter().map(|(write, _)| plan::size(write)));
        let (writes, replies): (Vec<_>, Vec<_>) = state.waiting.drain(..length).unzip();
        state.bytes -= writes.iter().map(plan::size).sum::<usize>();
        state.draining = length > 0;
        state.draining.then_some((writes, replies))
    }

    pub(super) fn fail_all(&self, error: &StoreError) {
        let mut state = self.0.lock();
        state.bytes = 0;
        for (_, reply) in state.waiting.drain(..) {
            let _ = reply.send(Err(error.clone()));
        }
    }
}
