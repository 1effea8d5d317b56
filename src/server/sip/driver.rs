//! The SIP loop: feeds the notifier, and carries out what it asks.

use std::{
    net::SocketAddr,
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Context;
use futures_util::FutureExt;
use tokio::{
    runtime::Handle,
    sync::{
        broadcast::{self, error::RecvError, error::TryRecvError},
        mpsc, oneshot,
    },
};
use tokio_util::sync::CancellationToken;

use super::{
    composer::Composer,
    counting::Counting,
    reception::{ParserPool, Reception},
    send_observer::SendObserver,
};
use crate::{
    documents::Documents,
    net::{self, Datagrams, Resolver, Streams},
    notifier::{Batch, Endpoint, Input, Notifier, Output, Setup},
    sip::flow::{Link, Resolution, SendFailure, Transmit, Transport},
    usage::Changed,
    util::time::Clock,
};

/// Batches of datagrams, and other inputs, taken in one round. Both exceed what a round sends, so
/// that answers do not pile up.
const DATAGRAM_BATCHES: usize = 16;
const INPUTS: usize = 512;
/// Even an idle loop must notice a step of the wall clock.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);

/// What the keeper tells the loop.
pub(super) enum Order {
    /// Start afresh under a new lease, and send saves here. There is one under way at a time.
    Begin(Box<Setup>, mpsc::UnboundedSender<Batch>),
    Input(Input),
    /// The stored subscriptions are all in memory.
    Open,
}

pub(super) struct Driver {
    pub(super) settings: net::Settings,
    pub(super) clock: Clock,
    pub(super) documents: Arc<Documents>,
    pub(super) reception: Reception,
    pub(super) send_observer: SendObserver,
    pub(super) counting: Counting,
    pub(super) parsers: ParserPool,
    pub(super) streams: Arc<Streams<Reception>>,
    pub(super) resolver: Arc<Resolver>,
    pub(super) composer: Arc<Composer>,
    /// Runs whatever might hold the loop up.
    pub(super) runtime: Handle,
    pub(super) inputs: mpsc::Sender<Input>,
    pub(super) inbox: mpsc::Receiver<Input>,
    pub(super) orders: mpsc::Receiver<Order>,
    pub(super) changes: broadcast::Receiver<Arc<Changed>>,
    pub(super) stop: CancellationToken,
}

/// What the loop's thread owns.
struct Loop {
    notifier: Notifier,
    saves: mpsc::UnboundedSender<Batch>,
    datagrams: Datagrams,
    endpoint: Endpoint,
    outgoing: Vec<Transmit>,
}

type Listeners = Vec<(Transport, SocketAddr)>;

impl Driver {
    pub(super) async fn run(mut self, opened: oneshot::Sender<anyhow::Result<Listeners>>) {
        // A server whose SIP side has died must not look healthy.
        let _guard = self.stop.clone().drop_guard();
        let Some(Order::Begin(setup, saves)) = self.orders.recv().await else {
            return;
        };
        let (notifier, datagrams) = (self.notifier(*setup), Datagrams::new());
        let mut state = Loop {
            notifier,
            saves,
            datagrams,
            endpoint: Endpoint::default(),
            outgoing: Vec::new(),
        };
        loop {
            match self.orders.recv().await {
                Some(Order::Open) => break,
                Some(order) => self.obey(order, &mut state),
                None => return,
            }
        }
        let listeners = self.open(&mut state);
        if listeners.is_ok() & opened.send(listeners).is_ok() {
            self.serve(&mut state).await;
            self.read_wall_clock(&mut state.notifier);
            let _ = state.saves.send(Batch {
                ops: state.notifier.close(),
                claims: Vec::new(),
            });
        }
    }

    fn notifier(&self, setup: Setup) -> Notifier {
        let mut notifier = Notifier::new(setup);
        notifier.count_in(self.send_observer.notifier.clone());
        self.read_wall_clock(&mut notifier);
        notifier
    }

    fn read_wall_clock(&self, notifier: &mut Notifier) {
        if let Some(offset) = self.clock.offset() {
            let catalog = self.documents.catalog();
            notifier.handle(Input::ClockOffset(offset), &catalog, self.clock.now());
        }
    }

    fn open(&self, state: &mut Loop) -> anyhow::Result<Listeners> {
        let mut listeners = Vec::new();
        for (transport, address) in self.settings.listeners() {
            let bound = if transport.is_stream() {
                let _inside = self.runtime.enter();
                net::bind_tcp(address).and_then(|listener| {
                    let bound = listener.local_addr();
                    self.streams.listen(listener, transport);
                    bound
                })
            } else {
                state.datagrams.bind(address)
            };
            let bound =
                bound.with_context(|| format!("cannot listen on {address} (sip.{transport})"))?;
            listeners.push((transport, bound));
        }
        let net::Settings {
            advertise, contact, ..
        } = &self.settings;
        state.endpoint = Endpoint::new(listeners.clone(), advertise.clone(), contact.clone());
        state.notifier.open(state.endpoint.clone());
        Ok(listeners)
    }

    async fn serve(&mut self, state: &mut Loop) {
        while !self.stop.is_cancelled() {
            let more = self.work(state);
            self.counting.step(&mut state.notifier, &self.documents);
            self.carry_out(state);
            let counting = self.counting.deadline();
            let deadline = state
                .notifier
                .deadline()
                .map(|at| self.clock.instant(at))
                .into_iter()
                .chain(counting)
                .fold(Instant::now() + LONGEST_SLEEP, Instant::min);
            if more || deadline <= Instant::now() {
                continue;
            }
            let order = tokio::select! {
                biased;
                () = state.datagrams.readable() => continue,
                Some(input) = self.inbox.recv() => Order::Input(input),
                order = self.orders.recv() => match order {
                    Some(order) => order,
                    None => return,
                },
                changed = self.changes.recv() => match changed {
                    Ok(changed) => Order::Input(Input::Changed(changed)),
                    Err(RecvError::Lagged(_)) => Order::Input(self.everything_changed()),
                    Err(RecvError::Closed) => return,
                },
                () = tokio::time::sleep_until(deadline.into()) => continue,
                () = self.counting.ready(), if counting.is_none() => continue,
                () = self.stop.cancelled() => return,
            };
            self.obey(order, state);
        }
    }

    fn obey(&self, order: Order, state: &mut Loop) {
        match order {
            Order::Begin(setup, saves) => {
                (state.notifier, state.saves) = (self.notifier(*setup), saves);
                state.notifier.open(state.endpoint.clone());
            }
            Order::Input(input) => {
                state
                    .notifier
                    .handle(input, &self.documents.catalog(), self.clock.now())
            }
            Order::Open => {}
        }
    }

    fn everything_changed(&self) -> Input {
        Input::Changed(Arc::new(Changed::Everything {
            version: self.documents.catalog().version(),
        }))
    }

    /// One round. True if inputs may be left over.
    fn work(&mut self, state: &mut Loop) -> bool {
        self.read_wall_clock(&mut state.notifier);
        let mut more = false;
        for taken in 1..=INPUTS {
            let input = match self.changes.try_recv() {
                Ok(changed) => Input::Changed(changed),
                Err(TryRecvError::Lagged(_)) => self.everything_changed(),
                Err(_) => break,
            };
            self.obey(Order::Input(input), state);
            more = taken == INPUTS;
        }
        if let Ok(order) = self.orders.try_recv() {
            self.obey(order, state);
        }
        let (catalog, now) = (self.documents.catalog(), self.clock.now());
        let Loop {
            notifier,
            datagrams,
            ..
        } = state;
        more |= (0..INPUTS).all(|_| {
            self.inbox
                .try_recv()
                .map(|input| notifier.handle(input, &catalog, now))
                .is_ok()
        });
        more |= (0..DATAGRAM_BATCHES).all(|_| {
            datagrams.receive(|bytes, flow| {
                if let Some(inbound) = self.reception.datagram(bytes, flow, &self.parsers) {
                    notifier.handle(Input::Message(inbound), &catalog, now);
                }
            })
        });
        datagrams
            .unreachable(|address| notifier.handle(Input::Unreachable(address), &catalog, now));
        notifier.advance(&catalog, now);
        more
    }

    fn carry_out(&self, state: &mut Loop) {
        let may_send = state.notifier.may_send(self.clock.now());
        while let Some(output) = state.notifier.poll_output() {
            if let Output::Transmit(transmit) = &output {
                self.send_observer
                    .sending(transmit, &state.notifier, |connection| {
                        self.streams.ends(connection)
                    });
            }
            match output {
                Output::Transmit(Transmit {
                    branch_id: Some(branch_id),
                    ..
                }) if !may_send => {
                    self.obey(Order::Input(Input::Withheld(branch_id)), state);
                }
                Output::Transmit(
                    transmit @ Transmit {
                        link: Link::Datagram { .. },
                        ..
                    },
                ) => state.outgoing.push(transmit),
                Output::Transmit(transmit) => {
                    let branch_id = transmit.branch_id;
                    if let (false, Some(branch_id)) = (self.streams.send(transmit), branch_id) {
                        self.obey(
                            Order::Input(Input::Lost(branch_id, SendFailure::NeverSent)),
                            state,
                        );
                    }
                }
                Output::Resolve(host) => {
                    let resolver = self.resolver.clone();
                    self.spawn(async move {
                        let resolution = unless_it_panics(resolver.resolve(&host)).await;
                        Input::Resolved(host, resolution.unwrap_or_else(Resolution::failure))
                    });
                }
                Output::Compose(report, caller) => {
                    let composer = self.composer.clone();
                    self.spawn(async move {
                        let rendered =
                            unless_it_panics(composer.compose(&report, caller.as_ref())).await;
                        Input::Composed(report, rendered.flatten())
                    });
                }
                // If the keeper has lost its lease, an order to begin afresh is on its way.
                Output::Save(batch) => drop(state.saves.send(batch)),
            }
        }
        state.datagrams.send(&state.outgoing);
        state.outgoing.clear();
    }

    fn spawn(&self, work: impl Future<Output = Input> + Send + 'static) {
        let inputs = self.inputs.clone();
        self.runtime
            .spawn(async move { inputs.send(work.await).await.is_ok() });
    }
}

/// The notifier waits for an outcome, and would wait for ever if a panic ended the task.
async fn unless_it_panics<T>(work: impl Future<Output = T>) -> Option<T> {
    AssertUnwindSafe(work).catch_unwind().await.ok()
}
