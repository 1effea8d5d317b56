//! Claims the subscriptions that a refresh has come for, from whichever node holds them.

use std::{collections::BTreeMap, future::pending, time::Duration};

use futures_util::future::join_all;
use tokio::time::{Instant, sleep_until};

use super::message::NodeMessage;
use crate::{
    records::{ShardId, SubscriptionId},
    store::{Claim, NodeId, Store},
};

/// Long enough for a dead holder's lease to lapse and be taken over.
const TIMEOUT: Duration = Duration::from_secs(12);
/// A live holder releases within a few commits; a dead one is polled once a second.
const MIN_BACKOFF: Duration = Duration::from_millis(15);
const MAX_BACKOFF: Duration = Duration::from_secs(1);
const MAX_CONCURRENT: usize = 16;

struct PendingClaim {
    id: SubscriptionId,
    since: Instant,
    /// The holder that was last asked to hand over, and when.
    asked: Option<(NodeId, Instant)>,
}

/// In the order of their next attempts.
#[derive(Default)]
pub(super) struct Claims(BTreeMap<(Instant, SubscriptionId), PendingClaim>);

/// The results of one round of attempts.
#[derive(Default)]
pub(super) struct Round {
    pub(super) records: Vec<(SubscriptionId, Vec<u8>)>,
    /// Each with whether it is now known to be here or nowhere.
    pub(super) finished: Vec<(SubscriptionId, bool)>,
}

impl Claims {
    pub(super) fn add(&mut self, id: SubscriptionId) {
        let (since, asked) = (Instant::now(), None);
        (self.0).insert((since, id), PendingClaim { id, since, asked });
    }

    pub(super) async fn due(&self) {
        match self.0.keys().next() {
            Some(&(at, _)) => sleep_until(at).await,
            None => pending().await,
        }
    }

    pub(super) async fn attempt(&mut self, store: &Store, node: NodeId, shard: ShardId) -> Round {
        let now = Instant::now();
        let due = (self.0).extract_if(..=(now, SubscriptionId(u64::MAX)), |_, _| true);
        let mut due: Vec<_> = due.take(MAX_CONCURRENT).map(|(_, claim)| claim).collect();
        let attempts = due.iter_mut().map(|c| c.attempt(store, node, shard, now));
        let (outcomes, mut round) = (join_all(attempts).await, Round::default());
        for (claim, outcome) in due.into_iter().zip(outcomes) {
            let id = claim.id;
            match outcome {
                Some(Claim::HeldBy(_)) => {
                    let backoff = (now - claim.since).clamp(MIN_BACKOFF, MAX_BACKOFF);
                    self.0.insert((Instant::now() + backoff, id), claim);
                }
                Some(Claim::Taken(record)) => {
                    round.records.push((id, record));
                    round.finished.push((id, true));
                }
                Some(Claim::Missing) => round.finished.push((id, true)),
                None => round.finished.push((id, false)),
            }
        }
        round
    }
}

impl PendingClaim {
    /// `None` if the claim has timed out, or the store has failed.
    async fn attempt(
        &mut self,
        store: &Store,
        node: NodeId,
        shard: ShardId,
        now: Instant,
    ) -> Option<Claim> {
        if now - self.since > TIMEOUT {
            return None;
        }
        let outcome = store.claim(node, shard, self.id).await.ok()?;
        if let Claim::HeldBy(holder) = outcome
            && (self.asked).is_none_or(|(asked, at)| asked != holder || now - at >= MAX_BACKOFF)
            && NodeMessage::HandOver(self.id).send(store, holder).await
        {
            self.asked = Some((holder, now));
        }
        Some(outcome)
    }
}
