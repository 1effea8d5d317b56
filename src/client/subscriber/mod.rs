//! Keeping an `xcap-diff` subscription (RFC 5875) alive.

mod driver;
mod session;
mod sockets;
mod subscription;

use std::{sync::Arc, time::Duration};

use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use tokio::{
    sync::{Notify as Signal, mpsc},
    task::JoinSet,
};
use tokio_util::sync::CancellationToken;

pub use self::subscription::{DiffProcessing, Direction, Observer, Subscription};
pub(crate) use self::subscription::{RESOURCE_LISTS, mcptt_info};
use self::{
    driver::{Driver, DriverEvent},
    session::Notify,
};
use super::{Change, Error, Notification, XcapClient};
use crate::{diff::Body, sip::header::MediaType, util::time::Clock};

/// How far the subscriber runs ahead of its reader, in each of its two stages.
const BACKLOG: usize = 32;
/// A server that misses our last SUBSCRIBE ends the subscription by itself.
const UNSUBSCRIBE_TIMEOUT: Duration = Duration::from_secs(2);

/// A live subscription. In the background it answers NOTIFYs, fetches bodies sent by reference,
/// refreshes, and subscribes again when the dialog is lost. Dropping it stops all that.
pub struct Subscriber {
    events: mpsc::Receiver<Result<Event, Error>>,
    stop: CancellationToken,
    tasks: JoinSet<()>,
}

/// What happens to a subscription.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A new dialog took the place of a lost one. The next notification is the full state.
    Resubscribed,
    /// A NOTIFY came.
    Notified(Notification),
    /// Changes may be missed until the full state comes again, which is being asked for.
    Interrupted {
        /// What went wrong.
        cause: Error,
        /// The wait before the next attempt, if the server has to be reached anew.
        retry_in: Option<Duration>,
    },
}

impl Subscriber {
    /// Subscribes with `client`'s credentials. Fails if this first attempt does.
    pub async fn start(subscription: Subscription, client: XcapClient) -> Result<Self, Error> {
        let (reports, mut reported) = mpsc::channel(BACKLOG);
        let (resync, stop) = (Arc::new(Signal::new()), CancellationToken::new());
        let driver = Driver {
            next_hop: subscription.next_hop()?,
            subscription: Arc::new(subscription),
            client: client.clone(),
            reports,
            resync: resync.clone(),
            stop: stop.clone(),
            clock: Clock::start(),
            has_subscribed: false,
        };
        let mut tasks = JoinSet::new();
        tasks.spawn(driver.run());
        if let Some(DriverEvent::Failed(error)) = reported.recv().await {
            return Err(error);
        }
        let (sender, events) = mpsc::channel(BACKLOG);
        let delivery = deliver(reported, sender, client, resync);
        let stopped = stop.clone();
        tasks.spawn(async move { stopped.run_until_cancelled(delivery).await.unwrap_or(()) });
        Ok(Self {
            events,
            stop,
            tasks,
        })
    }

    /// The next event. An error is final: the server will not have this subscription. `None`
    /// follows it, or the state of a one-off fetch. Safe to cancel.
    pub async fn next(&mut self) -> Result<Option<Event>, Error> {
        self.events.recv().await.transpose()
    }

    /// Unsubscribes, and waits a moment for the server to confirm it.
    pub async fn stop(self) {
        self.stop.cancel();
        // Past the wait, dropping the tasks ends them.
        tokio::time::timeout(UNSUBSCRIBE_TIMEOUT, self.tasks.join_all())
            .await
            .ok();
    }
}

/// Reads bodies apart from the SIP exchange, which a slow fetch must not hold up.
async fn deliver(
    mut reports: mpsc::Receiver<DriverEvent>,
    events: mpsc::Sender<Result<Event, Error>>,
    client: XcapClient,
    resync: Arc<Signal>,
) {
    let mut awaits_full_state = false;
    while let Some(report) = reports.recv().await {
        let event = match report {
            DriverEvent::Subscribed => Ok(Event::Resubscribed),
            DriverEvent::Interrupted(cause, wait) => Ok(Event::Interrupted {
                cause,
                retry_in: Some(wait),
            }),
            DriverEvent::Failed(error) => Err(error),
            DriverEvent::Notify(notify) => match read(&notify, &client).await {
                Ok(mut notification) => {
                    // If this one only crossed the refresh, the full state is still to come.
                    let awaited = awaits_full_state || notify.may_be_full_state;
                    awaits_full_state = awaited && notification.changes.iter().any(is_transition);
                    notification.full_state = awaited && !awaits_full_state;
                    Ok(Event::Notified(notification))
                }
                Err(cause) => {
                    resync.notify_one();
                    Ok(Event::Interrupted {
                        cause,
                        retry_in: None,
                    })
                }
            },
        };
        if events.send(event).await.is_err() {
            return;
        }
    }
}

/// Whether it leads from one state to another, as nothing in a listing of the full state does.
fn is_transition(change: &Change) -> bool {
    change.is_removal()
        || matches!(change, Change::Document { previous_etag: previous @ Some(_), new_etag, .. }
            if previous != new_etag)
}

async fn read(notify: &Notify, client: &XcapClient) -> Result<Notification, Error> {
    let unreadable = |why: &str| Error::Protocol(format!("a NOTIFY {why}"));
    let mime = MediaType::parse(&notify.content_type);
    match mime {
        Some(mime) if mime.is(Body::MIME) => Notification::parse(&notify.body),
        Some(mime) if mime.is("message/external-body") => {
            let url = mime
                .params
                .unquoted("URL")
                .ok_or_else(|| unreadable("refers to no URL"))?;
            // RFC 2017 §3: white space in the parameter is folding.
            let url: String = url.split_whitespace().collect();
            let body = client.follow(&url).await?.bytes;
            let hash = hex::encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &body));
            match mime.params.unquoted("hash") {
                Some(promised) if !promised.eq_ignore_ascii_case(&hash) => {
                    Err(unreadable("refers to a body that does not match its hash"))
                }
                _ => Notification::parse(&body),
            }
        }
        _ => Err(unreadable(&format!("has the type {}", notify.content_type))),
    }
}
