//! Fetches subscriptions that a refresh has come for, from whichever node holds them.

use std::{collections::BTreeMap, future::pending, time::Duration};

use futures_util::future::join_all;
use tokio::time::{Instant, sleep_until};

use super::node_message::NodeMessage;
use crate::{
    
    records::{ShardId, SubscriptionId},
    store::{Claim, NodeId, Store},
};

/// Long enough for a dead holder's lease to lapse and be taken over.
const PATIENCE: Duration = Duration::from_secs(12);
/// A live holder lets go within a few commits; a dead one is asked after once a second.
const FIRST_PAUSE: Duration = Duration::from_millis(15);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const AT_ONCE: usize = 16;

struct Wanted {
    since: Instant,
    asked: Option<(NodeId, Instant)>,
}

/// In the order of their next attempts.
#[derive(Default)]
pub(super) struct Claims(BTreeMap<(Instant, SubscriptionId), Wanted>);

/// What one round of attempts brought.
#[derive(Default)]
pub(super) struct Round {
    pub(super) records: Vec<(SubscriptionId, Vec<u8>)>,
    /// Each with whether it is now known to be here or nowhere.
    pub(super) finished: Vec<(SubscriptionId, bool)>,
}

impl Claims {
    pub(super) fn add(&mut self, id: SubscriptionId) {
        let since = Instant::now();
        self.0.insert((since, id), Wanted { since, asked: None });
    }

    pub(super) async fn due(&self) {
        match self.0.keys().next() {
            Some(&(at, _)) => sleep_until(at).await,
            None => pending().await,
        }
    }

    pub(super) async fn pursue(&mut self, store: &Store, node: NodeId, shard: ShardId) -> Round {
        let now = Instant::now();
        let due = std::iter::from_fn(|| {
            Some(
                self.0
                    .first_entry()
                    .filter(|first| first.key().0 <= now)?
                    .remove_entry(),
            )
        });
        let attempts = due.take(AT_ONCE).map(|((_, id), mut wanted)| async move {
            if now - wanted.since > PATIENCE {
                return (id, wanted, None);
            }
            let claim = store.claim(node, shard, id).await.ok();
            if let Some(Claim::HeldBy(holder)) = claim
                && wanted
                    .asked
                    .is_none_or(|(asked, at)| asked != holder || now - at >= LONGEST_PAUSE)
                && store
                    .post(holder, NodeMessage::HandOver(id).write())
                    .await
                    .is_ok()
            {
                wanted.asked = Some((holder, now));
            }
            (id, wanted, claim)
        });
        let attempts: Vec<_> = attempts.collect();
        let mut round = Round::default();
        for (id, wanted, claim) in join_all(attempts).await {
            match claim {
                Some(Claim::HeldBy(_)) => {
                    let pause = (now - wanted.since).clamp(FIRST_PAUSE, LONGEST_PAUSE);
                    self.0.insert((Instant::now() + pause, id), wanted);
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
