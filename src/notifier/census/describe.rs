//! One subscription, as an operator sees it.

use super::{DialogView, Hindrance, MAX_DOCUMENTS, Row, ToldView};
use crate::{
    identity::Identity,
    moment::Moment,
    notifier::state::{
        subscription::{Phase, Subscription},
        terms::DiffMode,
        told::{Certainty, Known},
    },
    usage::{Caller, Catalog},
};

/// What stands between a subscription and its next acknowledgement.
pub(super) fn hindrance(subscription: &Subscription) -> Hindrance {
    match &subscription.phase {
        _ if subscription.agreement.terms.silenced => Hindrance::Suppressed,
        Phase::Dormant => Hindrance::Unreachable,
        Phase::HopDown => Hindrance::Retrying,
        _ if subscription.attempts.retries > 0 => Hindrance::Retrying,
        Phase::InFlight(flight) if flight.timers.was_retransmitted() => Hindrance::NotAnswering,
        Phase::InFlight(_) => Hindrance::AwaitingAnswer,
        _ if subscription.keeping.saves > 0 || subscription.keeping.outdated => Hindrance::Storing,
        Phase::Waiting(_) => Hindrance::RateLimited,
        Phase::Idle | Phase::Queued { .. } | Phase::Composing(_) => Hindrance::Queued,
    }
}

/// `text` is in lower case.
pub(super) fn mentions(subscription: &Subscription, text: &str) -> bool {
    let has = |field: &str| {
        field
            .as_bytes()
            .windows(text.len())
            .any(|window| window.eq_ignore_ascii_case(text.as_bytes()))
    };
    let agreement = &subscription.agreement;
    let dialog = agreement.dialog.parts();
    let might_be_address = text
        .bytes()
        .all(|b| b.is_ascii_hexdigit() || b".:[]".contains(&b));
    text.is_empty()
        || agreement
            .caller
            .identity
            .as_ref()
            .is_some_and(|identity| has(identity.as_str()))
        || [dialog.call_id, dialog.remote, dialog.target]
            .into_iter()
            .any(has)
        || agreement
            .watch
            .resources()
            .any(|resource| has(resource.path()))
        || might_be_address && has(&agreement.flow.remote.to_string())
}

pub(super) fn row(
    subscription: &Subscription,
    behind: Option<Hindrance>,
    viewer: &Identity,
    catalog: &Catalog,
) -> Row {
    let (sees_all, viewer) = (
        catalog.policy().administers_all(viewer),
        Caller::identified(viewer.clone()),
    );
    let agreement = &subscription.agreement;
    let dialog = agreement.dialog.parts();
    let told = subscription
        .told
        .documents()
        .iter()
        .filter(|known| known.certainty != Certainty::Untold)
        // A user may be in another organisation's group, which their administrator must not learn of.
        .filter(|known| sees_all || catalog.see(&known.seen.name, &viewer).is_some());
    let view = |known: &Known| ToldView {
        document: known.seen.name.to_string(),
        etag: (known.certainty == Certainty::Told).then(|| known.seen.etag.to_string()),
    };
    let mode = match agreement.terms.mode {
        DiffMode::NoPatching => "no-patching",
        DiffMode::XcapPatching => "xcap-patching",
        DiffMode::Aggregate => "aggregate",
    };
    Row {
        id: subscription.id,
        subscriber: agreement.caller.to_string(),
        is_server: subscription.is_server,
        transport: agreement.flow.transport.to_string(),
        source: agreement.flow.remote.to_string(),
        expires: subscription.ends_at,
        behind,
        mode: mode.into(),
        dialog: DialogView {
            call_id: dialog.call_id.into(),
            from: dialog.remote.into(),
            to: dialog.local.into(),
            contact: dialog.target.into(),
            routes: dialog.routes().map(str::to_owned).collect(),
            notify_cseq: subscription.cseq,
            subscribe_cseq: agreement.remote_cseq,
        },
        watches: agreement
            .watch
            .resources()
            .take(MAX_DOCUMENTS)
            .map(ToString::to_string)
            .collect(),
        told_count: told.clone().count(),
        told: told.take(MAX_DOCUMENTS).map(view).collect(),
        last_notify: Some(subscription.last_notify).filter(|&at| at != Moment::default()),
    }
}
