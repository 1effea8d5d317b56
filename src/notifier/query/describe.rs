//! One subscription, as an operator sees it.

use super::model::{BehindReason, DialogView, MAX_DOCUMENTS, NotifiedView, SubscriptionView};
use crate::{
    notifier::{
        subscriptions::{Phase, Subscription},
        watch::{DiffMode, NotifiedDocument, NotifyStatus},
    },
    sip::identity::Identity,
    usage::{Caller, Catalog},
    util::time::Timestamp,
};

/// What stands between a subscription and its next acknowledgement.
pub(super) fn reason(subscription: &Subscription) -> BehindReason {
    match &subscription.phase {
        _ if subscription.params.options.suppressed => BehindReason::Suppressed,
        Phase::Dormant => BehindReason::Unreachable,
        Phase::HopDown => BehindReason::Retrying,
        _ if subscription.attempts.retries > 0 => BehindReason::Retrying,
        Phase::InFlight(sent) if sent.timers.was_retransmitted() => BehindReason::NotAnswering,
        Phase::InFlight(_) => BehindReason::AwaitingAnswer,
        _ if subscription.record.saves > 0 || subscription.record.outdated => BehindReason::Storing,
        Phase::Waiting(_) => BehindReason::RateLimited,
        Phase::Idle | Phase::Queued { .. } | Phase::Composing(_) => BehindReason::Queued,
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
    let params = &subscription.params;
    let dialog = params.dialog.parts();
    let might_be_address = text
        .bytes()
        .all(|b| b.is_ascii_hexdigit() || b".:[]".contains(&b));
    text.is_empty()
        || subscription.identity().is_some_and(|id| has(id.as_str()))
        || [dialog.call_id, dialog.remote, dialog.target]
            .into_iter()
            .any(has)
        || params.watch.resources().any(|r| has(r.path()))
        || might_be_address && has(&params.flow.remote.to_string())
}

pub(super) fn row(
    subscription: &Subscription,
    behind: Option<BehindReason>,
    viewer: &Identity,
    catalog: &Catalog,
) -> SubscriptionView {
    let (sees_all, viewer) = (
        catalog.policy().administers_all(viewer),
        Caller::identified(viewer.clone()),
    );
    let params = &subscription.params;
    let dialog = params.dialog.parts();
    let told = subscription
        .notified
        .documents()
        .iter()
        .filter(|notified| notified.status != NotifyStatus::Unsent)
        // A user may be in another organisation's group, which their administrator must not learn of.
        .filter(|notified| sees_all || catalog.see(&notified.document.name, &viewer).is_some());
    let view = |notified: &NotifiedDocument| NotifiedView {
        document: notified.document.name.to_string(),
        etag: (notified.status == NotifyStatus::Acknowledged)
            .then(|| notified.document.etag.to_string()),
    };
    let mode = match params.options.mode {
        DiffMode::NoPatching => "no-patching",
        DiffMode::XcapPatching => "xcap-patching",
        DiffMode::Aggregate => "aggregate",
    };
    SubscriptionView {
        id: subscription.id,
        subscriber: params.caller.to_string(),
        is_server: subscription.is_server,
        transport: params.flow.transport.to_string(),
        source: params.flow.remote.to_string(),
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
            subscribe_cseq: params.remote_cseq,
        },
        watches: params
            .watch
            .resources()
            .take(MAX_DOCUMENTS)
            .map(ToString::to_string)
            .collect(),
        told_count: told.clone().count(),
        told: told.take(MAX_DOCUMENTS).map(view).collect(),
        last_notify: Some(subscription.last_notify).filter(|&at| at != Timestamp::default()),
    }
}
