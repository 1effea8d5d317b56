//! Non-INVITE transactions (RFC 3261 §17.1.2, §17.2.2).

use std::{collections::VecDeque, time::Duration};

use foldhash::HashMap;

use super::{
    flow::{BranchId, Transport},
    writer::Writer,
};
use crate::util::time::Timestamp;

/// The estimate of a round trip.
pub(crate) const T1: Duration = Duration::from_millis(500);
/// The longest wait between retransmissions.
pub(crate) const T2: Duration = Duration::from_secs(4);
/// Timers F and J: 64 × T1.
pub(crate) const LIFETIME: Duration = Duration::from_secs(32);

const MAGIC_COOKIE: &str = "z9hG4bK";

impl BranchId {
    pub(crate) fn write_branch(self, head: &mut Writer) {
        head.raw(MAGIC_COOKIE)
            .hex(&self.owner.to_be_bytes())
            .hex(&self.secret.to_be_bytes());
    }

    pub(crate) fn from_branch(branch: &str) -> Option<Self> {
        let (owner, secret) = branch.strip_prefix(MAGIC_COOKIE)?.split_at_checked(8)?;
        let owner = u32::from_str_radix(owner, 16).ok()?;
        Some(Self {
            owner,
            secret: u64::from_str_radix(secret, 16).ok()?,
        })
    }
}

/// What a client transaction does when its time comes.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Expiry {
    Retransmit,
    TimedOut,
}

/// Timers E and F of a request that awaits its final response.
#[derive(Debug)]
pub(crate) struct ClientTimers {
    retransmit_at: Option<Timestamp>,
    interval: Duration,
    give_up_at: Timestamp,
    proceeding: bool,
}

impl ClientTimers {
    pub(crate) fn start(transport: Transport, now: Timestamp) -> Self {
        let retransmit_at = (!transport.is_stream()).then(|| now + T1);
        Self {
            retransmit_at,
            interval: T1,
            give_up_at: now + LIFETIME,
            proceeding: false,
        }
    }

    pub(crate) fn deadline(&self) -> Timestamp {
        self.retransmit_at
            .map_or(self.give_up_at, |at| at.min(self.give_up_at))
    }

    /// A provisional response came.
    pub(crate) fn proceed(&mut self) {
        self.proceeding = true;
        self.interval = T2;
    }

    pub(crate) fn is_proceeding(&self) -> bool {
        self.proceeding
    }

    pub(crate) fn was_retransmitted(&self) -> bool {
        self.interval > T1 && !self.proceeding
    }

    pub(crate) fn give_up_by(&mut self, deadline: Timestamp) {
        self.give_up_at = self.give_up_at.min(deadline);
    }

    pub(crate) fn expire(&mut self, now: Timestamp) -> Option<Expiry> {
        if now >= self.give_up_at {
            return Some(Expiry::TimedOut);
        }
        let at = self.retransmit_at.as_mut().filter(|at| **at <= now)?;
        self.interval = (self.interval * 2).min(T2);
        *at = now + self.interval;
        Some(Expiry::Retransmit)
    }
}

/// Keyed hashes that tell a retransmission from a request that came by two paths (§8.2.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RequestKey {
    /// Call-ID, the tags and the CSeq number.
    pub(crate) request: u64,
    /// The top Via.
    pub(crate) path: u64,
}

/// What the table of server transactions knows of a request.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Match<T> {
    New,
    /// A retransmission, with the outcome if there is one yet.
    Retransmission(Option<T>),
    Merged,
}

/// Requests that were taken on in the last 32 seconds. It keeps the outcome and not the response,
/// which a retransmission brings all the rest of. Refusals change nothing, so they are not kept.
#[derive(Debug)]
pub(crate) struct ServerTransactions<T> {
    known: HashMap<u64, (u64, Option<T>)>,
    by_age: VecDeque<(Timestamp, u64)>,
}

impl<T: Copy> ServerTransactions<T> {
    pub(crate) fn new() -> Self {
        Self {
            known: HashMap::default(),
            by_age: VecDeque::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.known.len()
    }

    pub(crate) fn find(&self, key: RequestKey) -> Match<T> {
        match self.known.get(&key.request) {
            None => Match::New,
            Some(&(path, outcome)) if path == key.path => Match::Retransmission(outcome),
            Some(_) => Match::Merged,
        }
    }

    /// Retransmissions are absorbed until `complete` or `forget`.
    pub(crate) fn begin(&mut self, key: RequestKey) {
        self.known.insert(key.request, (key.path, None));
    }

    pub(crate) fn complete(&mut self, key: RequestKey, outcome: T, now: Timestamp) {
        self.known.insert(key.request, (key.path, Some(outcome)));
        self.by_age.push_back((now + LIFETIME, key.request));
    }

    pub(crate) fn forget(&mut self, key: RequestKey) {
        self.known.remove(&key.request);
    }

    /// A second late, so that old transactions go in batches.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.by_age
            .front()
            .map(|&(at, _)| at + Duration::from_secs(1))
    }

    pub(crate) fn expire(&mut self, now: Timestamp) {
        while let Some((_, request)) = self.by_age.pop_front_if(|(at, _)| *at <= now) {
            self.known.remove(&request);
        }
        // Gives back the memory of a burst.
        if self.by_age.capacity() > 4096 && self.known.len() < self.by_age.capacity() / 8 {
            self.known.shrink_to_fit();
            self.by_age.shrink_to_fit();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn retransmissions(mut timers: ClientTimers) -> (Vec<u64>, u64) {
        let mut sent = Vec::new();
        loop {
            let now = timers.deadline();
            match timers.expire(now).unwrap() {
                Expiry::Retransmit => sent.push(now.0),
                Expiry::TimedOut => return (sent, now.0),
            }
        }
    }

    #[test]
    fn datagrams_are_repeated_at_doubling_intervals_up_to_four_seconds() {
        let expected = vec![
            500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500,
        ];
        let timers = ClientTimers::start(Transport::Udp, Timestamp(0));
        assert_eq!(retransmissions(timers), (expected, 32000));
    }

    #[test]
    fn a_provisional_response_slows_retransmission() {
        let mut timers = ClientTimers::start(Transport::Udp, Timestamp(0));
        timers.proceed();
        assert_eq!(retransmissions(timers).0[..3], [500, 4500, 8500]);
    }

    #[test]
    fn streams_only_time_out() {
        assert_eq!(
            retransmissions(ClientTimers::start(Transport::Tcp, Timestamp(0))),
            (vec![], 32000)
        );
    }
}
