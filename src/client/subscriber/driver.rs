//! Runs one session after another, for as long as the subscription is wanted.

use std::{sync::Arc, time::Duration};

use tokio::sync::{Notify as Signal, mpsc};
use tokio_util::sync::CancellationToken;

use super::{
    Direction, Subscription,
    session::{Notify, Output, Session, Termination},
    sockets::Sockets,
};
use crate::{
    client::{Error, XcapClient},
    net::{self, Resolver},
    sip::flow::{NextHop, Target, Transport},
    util::time::Clock,
};

/// The wait before trying again doubles between these.
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// A server that keeps sending what cannot be read is asked again no faster than this.
const RESYNC_WAIT: Duration = Duration::from_secs(2);
/// RFC 3261 §18.1.1: a larger request goes over TCP if it can.
const MAX_UDP_REQUEST: usize = 1300;
/// About what the header fields of a SUBSCRIBE take, with Digest.
const HEAD_SIZE: usize = 800;

pub(super) enum DriverEvent {
    Subscribed,
    Notify(Notify),
    Interrupted(Error, Duration),
    Failed(Error),
}

pub(super) struct Driver {
    pub(super) subscription: Arc<Subscription>,
    pub(super) client: XcapClient,
    pub(super) next_hop: NextHop,
    pub(super) reports: mpsc::Sender<DriverEvent>,
    /// Asks for the full state, because a body was lost.
    pub(super) resync: Arc<Signal>,
    pub(super) stop: CancellationToken,
    pub(super) clock: Clock,
    pub(super) has_subscribed: bool,
}

impl Driver {
    pub(super) async fn run(mut self) {
        let (mut session, mut wait) = (None, FIRST_WAIT);
        loop {
            let started = self.clock.now();
            let (error, at_least) = match self.attempt(&mut session).await {
                Termination::Lost(error, at_least) if self.has_subscribed => (error, at_least),
                Termination::Lost(error, _) | Termination::Final(error) => {
                    return self.report(DriverEvent::Failed(error)).await;
                }
                Termination::Unsubscribed => return,
            };
            if self.clock.now() - started > 2 * LONGEST_WAIT {
                wait = FIRST_WAIT;
            }
            // Spread out, since every subscriber of a server loses it at the same moment.
            let pause = at_least + wait.mul_f64(0.5 + fastrand::f64() / 2.0);
            wait = (2 * wait).min(LONGEST_WAIT);
            self.report(DriverEvent::Interrupted(error, pause)).await;
            let waiting = tokio::time::sleep(pause);
            if self.stop.run_until_cancelled(waiting).await.is_none() {
                return;
            }
        }
    }

    /// Tries each of the server's addresses (RFC 3263 §4.3) until one holds a subscription.
    async fn attempt(&mut self, session: &mut Option<Session>) -> Termination {
        let server = &self.subscription.server;
        let mut termination = Termination::Lost(
            Error::Unreachable(format!("cannot find the address of {server}")),
            Duration::ZERO,
        );
        let name = match &self.next_hop {
            NextHop::Name(host) => Some(host.name.clone()),
            _ => None,
        };
        for target in self.targets().await {
            let opening = Sockets::open(target, name.clone(), self.client.tls());
            let mut confirmed = false;
            let outcome = match self.stop.run_until_cancelled(opening).await {
                Some(Ok(sockets)) => self.run_session(sockets, session, &mut confirmed).await,
                Some(Err(error)) => Err(error),
                None => return Termination::Unsubscribed,
            };
            // A dialog outlives its connection: a refresh carries it over to the next.
            session.take_if(|session| outcome.is_ok() || !session.is_established());
            termination = outcome.unwrap_or_else(|error| {
                let peer = format!("{} over {}", target.address, target.transport.in_via());
                Termination::Lost(Error::unreachable(peer, &error), Duration::ZERO)
            });
            let is_unreachable = matches!(&termination, Termination::Lost(error, _)
                if matches!(error, Error::Unreachable(_)) || error.status() == Some(503));
            if confirmed || !is_unreachable {
                break;
            }
        }
        if self.stop.is_cancelled() {
            Termination::Unsubscribed
        } else {
            termination
        }
    }

    async fn targets(&self) -> Vec<Target> {
        let targets = match &self.next_hop {
            NextHop::Address(target) => vec![*target],
            NextHop::Name(host) => {
                Resolver::new(&net::Settings::default())
                    .resolve(host)
                    .await
                    .targets
            }
            NextHop::Connection(_) => Vec::new(),
        };
        let body = self
            .subscription
            .body(self.client.credentials().token.as_deref());
        let is_large = body.is_some_and(|(_, body)| HEAD_SIZE + body.len() > MAX_UDP_REQUEST);
        let mut all = Vec::new();
        for Target { transport, address } in targets {
            let tcp_first = (is_large && transport == Transport::Udp).then_some(Transport::Tcp);
            let transports = tcp_first.into_iter().chain([transport]);
            all.extend(transports.map(|transport| Target { transport, address }));
        }
        all
    }

    /// Until the dialog ends, or with an error until its connection does.
    async fn run_session(
        &mut self,
        mut sockets: Sockets,
        session: &mut Option<Session>,
        confirmed: &mut bool,
    ) -> std::io::Result<Termination> {
        let credentials = self.client.credentials().clone();
        let session = session.get_or_insert_with(|| {
            Session::new(self.subscription.clone(), credentials, sockets.flow.clone())
        });
        session.subscribe(sockets.flow.clone(), self.clock.now());
        let mut unsubscribing = false;
        loop {
            let mut sent = Ok(());
            for output in std::mem::take(&mut session.outputs) {
                match output {
                    Output::Send(transmit) => {
                        let message = [transmit.head, transmit.body].concat();
                        self.observe(Direction::Sent, &message);
                        sent = sent.and(sockets.send(&transmit.link, &message).await);
                    }
                    Output::Subscribed => {
                        self.has_subscribed = true;
                        self.report(DriverEvent::Subscribed).await;
                    }
                    Output::Notify(notify) => {
                        *confirmed = true;
                        self.report(DriverEvent::Notify(notify)).await;
                    }
                    Output::Ended(termination) => return Ok(termination),
                }
            }
            sent?;
            let deadline = session
                .deadline()
                .unwrap_or(self.clock.now() + LONGEST_WAIT);
            tokio::select! {
                // What has arrived counts before a timer that ran out while we were held up.
                biased;
                () = self.stop.cancelled(), if !unsubscribing => {
                    unsubscribing = true;
                    session.unsubscribe(self.clock.now());
                }
                received = sockets.receive() => {
                    let (message, flow) = received?;
                    self.observe(Direction::Received, &message);
                    session.receive(&message, &flow, self.clock.now());
                }
                () = self.resync.notified() => session.refresh_by(self.clock.now() + RESYNC_WAIT),
                () = tokio::time::sleep(deadline - self.clock.now()) => session.tick(self.clock.now()),
            }
        }
    }

    /// Waits for room, which slows the notifier to the pace of the reader.
    async fn report(&self, report: DriverEvent) {
        self.stop
            .run_until_cancelled(self.reports.send(report))
            .await;
    }

    fn observe(&self, direction: Direction, message: &[u8]) {
        let Some(observer) = &self.subscription.observer else {
            return;
        };
        let mut shown = message.to_vec();
        if let Some(token) = &self.client.credentials().token {
            let token = crate::xml::escape_text(token);
            for at in memchr::memmem::find_iter(message, token.as_bytes()) {
                shown[at..at + token.len()].fill(b'*');
            }
        }
        observer(direction, &shown);
    }
}
