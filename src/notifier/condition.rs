//! Suppress-If-Match (RFC 5839).

use super::{
    Notifier,
    state::{
        subscription::{Phase, Subscription, SubscriptionParams},
        table::Slot,
        told::{Difference, Inquiry, Newcomers},
    },
};
use crate::usage::Catalog;

impl Notifier {
    /// Whether a new subscription's condition holds. A tag that matches says what it has.
    pub(super) fn weigh_first_condition(
        &mut self,
        slot: Slot,
        condition: Option<&str>,
        catalog: &Catalog,
    ) -> bool {
        let subscription = &mut self.table[slot];
        let difference = put_on_record(subscription, catalog);
        let matches = names(condition, difference.state_tag);
        if matches {
            subscription.told.confirm(&difference.updates, &[]);
            subscription.state_tag = Some(difference.state_tag);
        }
        matches || condition == Some("*")
    }

    /// The tag of the latest NOTIFY, if no other is called for under these new terms.
    pub(super) fn standing_tag(&self, slot: Slot, new: &SubscriptionParams) -> Option<u64> {
        let subscription = &self.table[slot];
        let old = &subscription.params;
        let tag = match &subscription.phase {
            Phase::InFlight(flight) if !self.table.is_due(slot) => {
                Some(flight.ready.draft.state_tag).filter(|_| flight.ready.is_last())
            }
            _ => subscription
                .state_tag
                .filter(|_| self.table.is_settled(slot)),
        };
        tag.filter(|_| !old.terms.silenced && old.watch == new.watch && old.caller == new.caller)
    }

    /// Whether a refresh's condition holds.
    pub(super) fn weigh_condition(
        &mut self,
        slot: Slot,
        condition: Option<&str>,
        standing_tag: Option<u64>,
        catalog: &Catalog,
    ) -> bool {
        let subscription = &mut self.table[slot];
        // Comparing would forget a document that the NOTIFY under way brings, and is gone since.
        if !matches!(subscription.phase, Phase::InFlight(_))
            && names(condition, put_on_record(subscription, catalog).state_tag)
        {
            // A state can recur, and a NOTIFY can cross the refresh. So the tag does not show what
            // the subscriber holds now, and if it was told otherwise it is put right.
            self.table.set_due(slot, true);
            return true;
        }
        condition == Some("*") || standing_tag.is_some_and(|tag| names(condition, tag))
    }
}

/// Lets the save before the 2xx list the documents, so that the NOTIFY needs no other.
fn put_on_record(subscription: &mut Subscription, catalog: &Catalog) -> Difference {
    subscription.told.compare(&Inquiry {
        watch: &subscription.params.watch,
        caller: &subscription.params.caller,
        catalog,
        restate: false,
        newcomers: Newcomers::Include,
        touched: None,
    })
}

fn names(condition: Option<&str>, tag: u64) -> bool {
    condition.is_some_and(|condition| condition == format!("{tag:016x}"))
}
