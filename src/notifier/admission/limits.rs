//! Quotas, overload control, and the expiry that is granted.

use std::time::Duration;

use crate::{
    notifier::{
        settings::Settings,
        subscriptions::{SubscriptionParams, Table},
        watch::Weight,
    },
    sip::{flow::NextHop, response::Refusal, status::Status},
    usage::{Caller, Catalog},
    util::time::Timestamp,
};

/// RFC 5875 §4.5.
const DEFAULT_EXPIRES: u32 = 3600;
/// Initial NOTIFYs that may wait for one next hop. More would outlast Timer N's 32 seconds.
const MAX_INITIAL_NOTIFIES: usize = 16_384;
/// Responses that may wait for the store. Refreshes get four times as much.
const MAX_UNSAVED: usize = 16_384;
/// Bounds the memory of server transactions at about 200 MB.
const MAX_TRANSACTIONS: usize = 4_000_000;
/// The size of a NOTIFY with an empty report, without its dialog's text.
const MIN_NOTIFY: usize = 600;

/// How busy the other parts are.
pub(crate) struct Load<'a> {
    /// The saves that wait, or `None` if the store is unavailable.
    pub(crate) unsaved: Option<usize>,
    pub(crate) initial_notifies: &'a dyn Fn(&NextHop) -> usize,
}

pub(super) struct Limits {
    settings: Settings,
    random: fastrand::Rng,
    /// A leaky bucket of arrivals: it is empty at this time.
    bucket_empty_at: Timestamp,
}

impl Limits {
    pub(super) fn new(settings: &Settings, random: fastrand::Rng) -> Self {
        Self {
            settings: settings.clone(),
            random,
            bucket_empty_at: Timestamp::default(),
        }
    }

    /// Never more than was asked for. In a burst, up to a fifth less, to spread the refreshes.
    pub(super) fn grant_expiry(
        &mut self,
        asked: Option<u32>,
        now: Timestamp,
    ) -> Result<u32, Refusal> {
        let seconds = |span: Duration| u32::try_from(span.as_secs()).unwrap_or(u32::MAX);
        let min = seconds(self.settings.min_expires);
        let asked = asked.unwrap_or(DEFAULT_EXPIRES);
        // RFC 6665 §4.2.1.1: an hour or more is never too brief.
        if (1..min.min(3600)).contains(&asked) {
            let why = format!("Expires must be 0 or at least {min}");
            return Err(Refusal::new(Status::INTERVAL_TOO_BRIEF, why).with("Min-Expires", min));
        }
        let granted = asked.min(seconds(self.settings.max_expires));
        let jitter = match self.is_burst(now) {
            true => granted.saturating_sub(min).min(granted / 5),
            false => 0,
        };
        Ok(granted - self.random.u32(..=jitter))
    }

    /// Counts an arrival. True past 20 at once, or 10 a second.
    fn is_burst(&mut self, now: Timestamp) -> bool {
        let level = (self.bucket_empty_at - now).min(Duration::from_secs(4));
        self.bucket_empty_at = now + level + Duration::from_millis(100);
        self.bucket_empty_at - now > Duration::from_secs(2)
    }

    /// `weight` is what the caller would have in the queue, if it has a request there already.
    pub(super) fn check_queue(
        &mut self,
        len: usize,
        weight: Option<Weight>,
    ) -> Result<(), Refusal> {
        let limit = self.settings.max_bytes_per_identity;
        let why = if len >= MAX_UNSAVED {
            "the server is overloaded".into()
        } else if weight > Some(Weight::of_bytes(limit.0)) {
            format!("this identity has {limit} of lists waiting (notify.max_bytes_per_identity)")
        } else {
            return Ok(());
        };
        Err(self.unavailable(why, 30))
    }

    /// Whether one more subscription fits.
    pub(super) fn check_capacity(
        &mut self,
        caller: &Caller,
        hop: &NextHop,
        table: &Table,
        load: &Load<'_>,
        catalog: &Catalog,
    ) -> Result<(), Refusal> {
        let limit = self.settings.max_subscriptions_per_identity;
        if let Some(identity) = &caller.identity
            && table.totals(identity).count >= limit
            && !catalog.policy().is_listed_server(identity)
        {
            let why = format!(
                "this identity has {limit} subscriptions (notify.max_subscriptions_per_identity)"
            );
            return Err(Refusal::new(Status::FORBIDDEN, why));
        }
        let limit = self.settings.max_subscriptions;
        if table.len() >= limit as usize {
            let why = format!("this node has {limit} subscriptions (notify.max_subscriptions)");
            return Err(self.unavailable(why, 120));
        }
        if (load.initial_notifies)(hop) >= MAX_INITIAL_NOTIFIES {
            let why = "too many first NOTIFYs wait for this next hop";
            return Err(self.unavailable(why.into(), 30));
        }
        Ok(())
    }

    pub(super) fn check_weight(
        &self,
        caller: &Caller,
        more: Weight,
        table: &Table,
        catalog: &Catalog,
    ) -> Result<(), Refusal> {
        let (limit, policy) = (self.settings.max_bytes_per_identity, catalog.policy());
        if let Some(identity) = &caller.identity
            && table.totals(identity).weight + more > Weight::of_bytes(limit.0)
            && !policy.is_listed_server(identity)
            && !policy.is_administrator(identity)
        {
            let why = format!(
                "this identity's subscriptions would take over {limit} (notify.max_bytes_per_identity)"
            );
            return Err(Refusal::new(Status::FORBIDDEN, why));
        }
        Ok(())
    }

    pub(super) fn check_head(&self, params: &SubscriptionParams) -> Result<(), Refusal> {
        let limit = self.settings.max_message();
        if limit < usize::MAX && params.dialog.parts().len() + MIN_NOTIFY > limit {
            let why = format!(
                "this dialog's header fields leave no room in a NOTIFY of {limit} bytes (notify.max_size)"
            );
            return Err(Refusal::new(Status::MESSAGE_TOO_LARGE, why));
        }
        Ok(())
    }

    pub(super) fn check_store(
        &mut self,
        load: &Load<'_>,
        is_refresh: bool,
        transactions: usize,
    ) -> Result<(), Refusal> {
        let unsaved = load.unsaved.ok_or_else(|| self.store_unavailable())?;
        let max_unsaved = MAX_UNSAVED * if is_refresh { 4 } else { 1 };
        if unsaved >= max_unsaved || transactions >= MAX_TRANSACTIONS {
            return Err(self.unavailable("the server is overloaded".into(), 30));
        }
        Ok(())
    }

    pub(super) fn store_unavailable(&mut self) -> Refusal {
        self.unavailable("the subscription cannot be stored just now".into(), 15)
    }

    /// Retry-After has jitter, so that those who were refused together do not return together.
    fn unavailable(&mut self, why: String, within: u32) -> Refusal {
        Refusal::new(Status::UNAVAILABLE, why).with("Retry-After", self.random.u32(2..=within))
    }
}
