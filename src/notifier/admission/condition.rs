//! Suppress-If-Match (RFC 5839).

use crate::{
    notifier::subscriptions::{Phase, Slot, SubscriptionParams, Table},
    usage::Catalog,
};

/// Whether a new subscription's condition holds. A tag that matches says what the subscriber has.
pub(super) fn holds_at_first(
    table: &mut Table,
    slot: Slot,
    condition: Option<&str>,
    catalog: &Catalog,
) -> bool {
    // The save before the 2xx then lists the documents, so the NOTIFY needs no other save.
    let difference = table.compare(slot, catalog, Default::default());
    let matches = is_tag(condition, difference.state_tag);
    if matches {
        table[slot].notified.confirm(&difference.updates, &[]);
        table[slot].state_tag = Some(difference.state_tag);
    }
    matches || condition == Some("*")
}

/// The tag of the latest NOTIFY, if the new parameters call for no other NOTIFY.
pub(super) fn last_tag(table: &Table, slot: Slot, new: &SubscriptionParams) -> Option<u64> {
    let (subscription, old) = (&table[slot], &table[slot].params);
    let tag = match &subscription.phase {
        Phase::InFlight(sent) if !table.is_due(slot) => {
            Some(sent.ready.draft.state_tag).filter(|_| sent.ready.is_last())
        }
        _ => subscription.state_tag.filter(|_| table.is_synced(slot)),
    };
    tag.filter(|_| !old.options.suppressed && old.watch == new.watch && old.caller == new.caller)
}

/// Whether a refresh's condition holds.
pub(super) fn holds(
    table: &mut Table,
    slot: Slot,
    condition: Option<&str>,
    last_tag: Option<u64>,
    catalog: &Catalog,
) -> bool {
    // Comparing would forget a document that the NOTIFY in flight announces, and is gone since.
    if !matches!(table[slot].phase, Phase::InFlight(_))
        && is_tag(
            condition,
            table.compare(slot, catalog, Default::default()).state_tag,
        )
    {
        // A state can recur, and a NOTIFY can cross the refresh. So the tag does not show what the
        // subscriber holds now, and a NOTIFY corrects it if it was last sent something else.
        table.set_due(slot, true);
        return true;
    }
    condition == Some("*") || last_tag.is_some_and(|tag| is_tag(condition, tag))
}

fn is_tag(condition: Option<&str>, tag: u64) -> bool {
    condition.is_some_and(|condition| condition == format!("{tag:016x}"))
}
