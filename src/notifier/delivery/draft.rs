//! Decides what the next NOTIFY of a subscription says.

use std::sync::Arc;

use foldhash::HashSet;

use super::bodies::Bodies;
use crate::{
    notifier::{
        report::{Rendered, Report, SizeLimits},
        subscriptions::{Draft, PendingNotify, Slot, Subscription, Table, Termination},
        watch::{DiffMode, Difference, Reference, Scope},
    },
    sip::header::CSeq,
    usage::Catalog,
    util::time::Timestamp,
};

/// From this many documents on, a subscription is compared only where something has changed.
const MANY_DOCUMENTS: usize = 256;

/// A draft, and its body if that is available at once.
type Drafted = (Draft, Option<Arc<Rendered>>);

/// `None` if there is nothing to say, or the record must be saved first.
pub(crate) fn draft(
    table: &mut Table,
    slot: Slot,
    bodies: &mut Bodies,
    catalog: &Catalog,
    now: Timestamp,
) -> Result<Option<Drafted>, Termination> {
    table.apply_policy(slot, catalog);
    let touched = table.touched.remove(&slot);
    let subscription = &mut table[slot];
    let (pending, termination) = (subscription.pending, subscription.termination);
    let saved_ahead = std::mem::take(&mut subscription.record.saved_ahead);
    let full_state = matches!(pending, PendingNotify::FullState | PendingNotify::Resync);
    subscription.notified.keep_only(&subscription.params.watch);
    let scope = Scope {
        full_state,
        oldest_first: subscription.attempts.continues,
        postpone_new: saved_ahead && termination.is_none(),
        touched: touched.as_ref().filter(|_| !full_state),
    };
    let mut difference = table.compare(slot, catalog, scope);
    let subscription = &mut table[slot];
    let out_of_numbers = subscription.cseq >= subscription.cseq_limit;
    if out_of_numbers || termination.is_none() && difference.record_outdated && !saved_ahead {
        if termination.is_none() && subscription.cseq >= CSeq::LIMIT - (1 << 20) {
            return Err(Termination::TooManyFailures);
        }
        subscription.record.outdated = true;
        subscription.record.saved_ahead = true;
        table.touched.extend(touched.map(|keys| (slot, keys)));
        return Ok(None);
    }
    subscription.pending = PendingNotify::Changes;
    subscription.record.outdated |= difference.pruned;
    let limits = bodies.size_limits(subscription);
    let report = report(subscription, &mut difference, pending, limits, catalog);
    if subscription.notified.documents().len() >= MANY_DOCUMENTS && !difference.postponed {
        table.touched.insert(slot, HashSet::default());
    }
    table.set_due(slot, difference.postponed);
    if report.updates.is_empty() && pending == PendingNotify::Changes && termination.is_none() {
        table[slot].policy_changed = false;
        return Ok(None);
    }
    let (report, rendered) = bodies.look_up(report, now);
    let draft = Draft {
        report,
        state_tag: difference.state_tag,
        pending,
        termination,
    };
    Ok(Some((draft, rendered)))
}

fn report(
    subscription: &Subscription,
    difference: &mut Difference,
    pending: PendingNotify,
    limits: SizeLimits,
    catalog: &Catalog,
) -> Report {
    let Subscription {
        params,
        termination,
        ..
    } = subscription;
    let options = &params.options;
    let mut updates = std::mem::take(&mut difference.updates);
    let is_empty = options.suppressed
        || termination.is_some_and(|termination| termination != Termination::Expired);
    if is_empty {
        updates.clear();
    }
    // TS 24.484 A.2.3 step 7: the reference that later NOTIFYs build on has both ETags alike.
    let reference_state = params.watch.direct.is_some()
        && pending == PendingNotify::FullState
        && subscription.state_tag.is_none()
        && !subscription.record.restored;
    for update in &mut updates {
        let Some(now) = &update.now else { continue };
        if reference_state {
            update.previous.get_or_insert(now.etag);
        }
        // A version on the way that the subscriber had no right to see must not be patched through.
        update.base.take_if(|&mut base| match options.mode {
            DiffMode::NoPatching => true,
            DiffMode::XcapPatching => {
                subscription.policy_changed || !catalog.could_read_since(now, base, &params.caller)
            }
            DiffMode::Aggregate => false,
        });
    }
    let full_state =
        !is_empty && matches!(pending, PendingNotify::FullState | PendingNotify::Resync);
    Report {
        mode: options.mode,
        reference: if updates.is_empty() && !full_state {
            Reference::Never
        } else {
            options.reference
        },
        limits,
        full_state,
        updates,
    }
}
