//! The SIP loop: the one thread that feeds the notifier its inputs and acts on its outputs.

mod authenticator;
mod parser;
mod query_runner;
mod send_observer;

use std::{
    net::SocketAddr,
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Context;
use futures_util::FutureExt;
use tokio::{
    runtime::{self, Handle},
    sync::{
        broadcast::{self, error::RecvError, error::TryRecvError},
        mpsc, oneshot,
    },
};
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    parser::{MessageParser, ParserPool},
    query_runner::QueryRunner,
    send_observer::SendObserver,
};
use crate::{
    cluster::LoopCommand,
    composer::Composer,
    documents::Documents,
    net::{self, Datagrams, Resolver, Streams},
    notifier::{Batch, Endpoint, Input, Notifier, Output, Report, Setup},
    sip::{
        flow::{HostName, Link, Resolution, SendFailure, Transmit, Transport},
        identity::Identity,
    },
    usage::Changed,
    util::time::Clock,
};

/// Batches of datagrams, and other inputs, taken in one round. Both exceed what a round sends, so
/// that responses do not pile up.
const DATAGRAM_BATCHES: usize = 16;
const INPUTS: usize = 512;
/// Even an idle loop must notice a step of the wall clock.
const MAX_SLEEP: Duration = Duration::from_secs(1);

pub(crate) type Listeners = Vec<(Transport, SocketAddr)>;

pub(crate) struct SipLoop {
    pub(crate) settings: net::Settings,
    pub(crate) clock: Clock,
    pub(crate) documents: Arc<Documents>,
    pub(crate) parsers: ParserPool,
    pub(crate) send_observer: SendObserver,
    pub(crate) queries: QueryRunner,
    pub(crate) streams: Arc<Streams<MessageParser>>,
    pub(crate) resolver: Arc<Resolver>,
    pub(crate) composer: Arc<Composer>,
    /// Runs whatever might hold the loop up.
    pub(crate) runtime: Handle,
    pub(crate) inputs: mpsc::Sender<Input>,
    pub(crate) inbox: mpsc::Receiver<Input>,
    pub(crate) commands: mpsc::Receiver<LoopCommand>,
    pub(crate) changes: broadcast::Receiver<Arc<Changed>>,
    pub(crate) stop: CancellationToken,
}

/// What is made on the loop's thread, once there is a lease.
struct State {
    notifier: Notifier,
    saves: mpsc::UnboundedSender<Batch>,
    datagrams: Datagrams,
    endpoint: Endpoint,
    outgoing: Vec<Transmit>,
}

impl SipLoop {
    /// Starts the thread. The receiver gets the listeners when they are open.
    pub(crate) fn spawn(self) -> anyhow::Result<oneshot::Receiver<anyhow::Result<Listeners>>> {
        let (opened, listeners) = oneshot::channel();
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        (std::thread::Builder::new().name("sip".into()))
            .spawn(move || runtime.block_on(self.run(opened)))
            .context("cannot start the SIP thread")?;
        Ok(listeners)
    }

    async fn run(mut self, opened: oneshot::Sender<anyhow::Result<Listeners>>) {
        // A server whose SIP side has died must not look healthy.
        let _guard = self.stop.clone().drop_guard();
        let Some(LoopCommand::Begin(setup, saves)) = self.commands.recv().await else {
            return;
        };
        let mut state = State {
            notifier: self.notifier(*setup),
            saves,
            datagrams: Datagrams::new(),
            endpoint: Endpoint::default(),
            outgoing: Vec::new(),
        };
        loop {
            match self.commands.recv().await {
                Some(LoopCommand::Open) => break,
                Some(command) => self.execute(command, &mut state),
                None => return,
            }
        }
        let listeners = self.open(&mut state);
        if listeners.is_ok() & opened.send(listeners).is_ok() {
            self.serve(&mut state).await;
            self.read_wall_clock(&mut state.notifier);
            let (ops, claims) = (state.notifier.close(), Vec::new());
            let _ = state.saves.send(Batch { ops, claims });
        }
    }

    fn notifier(&self, setup: Setup) -> Notifier {
        let mut notifier = Notifier::new(setup);
        notifier.set_metrics(self.send_observer.notifier.clone());
        self.read_wall_clock(&mut notifier);
        notifier
    }

    fn read_wall_clock(&self, notifier: &mut Notifier) {
        if let Some(offset) = self.clock.offset() {
            self.feed(Input::ClockOffset(offset), notifier);
        }
    }

    fn open(&self, state: &mut State) -> anyhow::Result<Listeners> {
        let (settings, mut listeners) = (&self.settings, Vec::new());
        for (transport, address) in settings.listeners() {
            let bound = match transport.is_stream() {
                true => self.streams.listen(address, transport),
                false => state.datagrams.bind(address),
            };
            let bound =
                bound.with_context(|| format!("cannot listen on {address} (sip.{transport})"))?;
            listeners.push((transport, bound));
        }
        let (advertise, contact) = (settings.advertise.clone(), settings.contact.clone());
        state.endpoint = Endpoint::new(listeners.clone(), advertise, contact);
        state.notifier.open(state.endpoint.clone());
        Ok(listeners)
    }

    async fn serve(&mut self, state: &mut State) {
        while !self.stop.is_cancelled() {
            let more = self.read_inputs(state);
            self.queries.step(&mut state.notifier, &self.documents);
            self.write_outputs(state);
            let deadline = self.deadline(&state.notifier);
            if !more && deadline > Instant::now() && self.wait(deadline, state).await.is_none() {
                return;
            }
        }
    }

    fn deadline(&self, notifier: &Notifier) -> Instant {
        let timer = notifier.deadline().map(|at| self.clock.instant(at));
        let deadlines = timer.into_iter().chain(self.queries.deadline());
        deadlines.fold(Instant::now() + MAX_SLEEP, Instant::min)
    }

    /// Sleeps until there is work for a round. `None` if a source of inputs has closed.
    async fn wait(&mut self, deadline: Instant, state: &mut State) -> Option<()> {
        tokio::select! {
            biased;
            () = state.datagrams.readable() => {}
            Some(input) = self.inbox.recv() => self.feed(input, &mut state.notifier),
            command = self.commands.recv() => self.execute(command?, state),
            changed = self.changes.recv() => self.on_change(changed, &mut state.notifier)?,
            () = tokio::time::sleep_until(deadline.into()) => {}
            () = self.queries.next_query() => {}
            () = self.stop.cancelled() => {}
        }
        Some(())
    }

    fn feed(&self, input: Input, notifier: &mut Notifier) {
        notifier.handle(input, &self.documents.catalog(), self.clock.now());
    }

    fn execute(&self, command: LoopCommand, state: &mut State) {
        match command {
            LoopCommand::Begin(setup, saves) => {
                (state.notifier, state.saves) = (self.notifier(*setup), saves);
                state.notifier.open(state.endpoint.clone());
            }
            LoopCommand::Input(input) => self.feed(input, &mut state.notifier),
            LoopCommand::Open => {}
        }
    }

    /// `None` if the channel has closed.
    fn on_change(
        &self,
        received: Result<Arc<Changed>, RecvError>,
        notifier: &mut Notifier,
    ) -> Option<()> {
        let changed = match received {
            Ok(changed) => changed,
            Err(RecvError::Lagged(_)) => self.everything_changed(),
            Err(RecvError::Closed) => return None,
        };
        self.feed(Input::Changed(changed), notifier);
        Some(())
    }

    fn everything_changed(&self) -> Arc<Changed> {
        let version = self.documents.catalog().version();
        Arc::new(Changed::Everything { version })
    }

    /// One round. True if inputs may be left over.
    fn read_inputs(&mut self, state: &mut State) -> bool {
        self.read_wall_clock(&mut state.notifier);
        let mut more = false;
        for taken in 1..=INPUTS {
            let changed = match self.changes.try_recv() {
                Ok(changed) => changed,
                Err(TryRecvError::Lagged(_)) => self.everything_changed(),
                Err(_) => break,
            };
            self.feed(Input::Changed(changed), &mut state.notifier);
            more = taken == INPUTS;
        }
        if let Ok(command) = self.commands.try_recv() {
            self.execute(command, state);
        }
        // One lock on the catalog and one reading of the clock serve for all the messages.
        let (catalog, now) = (self.documents.catalog(), self.clock.now());
        let mut feed = |input| state.notifier.handle(input, &catalog, now);
        more |= (0..INPUTS).all(|_| self.inbox.try_recv().map(&mut feed).is_ok());
        more |= (0..DATAGRAM_BATCHES).all(|_| {
            state.datagrams.receive(|bytes, flow| {
                if let Some(inbound) = self.parsers.parse_or_queue(bytes, flow) {
                    feed(Input::Message(inbound));
                }
            })
        });
        (state.datagrams).unreachable(|address| feed(Input::Unreachable(address)));
        state.notifier.advance(&catalog, now);
        more
    }

    fn write_outputs(&self, state: &mut State) {
        let may_send = state.notifier.may_send(self.clock.now());
        while let Some(output) = state.notifier.poll_output() {
            match output {
                Output::Transmit(transmit) => self.transmit(transmit, may_send, state),
                Output::Resolve(host) => self.resolve(host),
                Output::Compose(report, caller) => self.compose(report, caller),
                // If the lease is lost, the command to begin again is on its way.
                Output::Save(batch) => drop(state.saves.send(batch)),
            }
        }
        state.datagrams.send(&state.outgoing);
        state.outgoing.clear();
    }

    fn transmit(&self, transmit: Transmit, may_send: bool, state: &mut State) {
        let endpoints = |connection: &_| self.streams.endpoints(connection);
        (self.send_observer).observe(&transmit, &state.notifier, endpoints);
        let request = transmit.branch_id;
        if let Some(branch_id) = request.filter(|_| !may_send) {
            self.feed(Input::Withheld(branch_id), &mut state.notifier);
        } else if matches!(transmit.link, Link::Datagram { .. }) {
            state.outgoing.push(transmit);
        } else if let (false, Some(branch_id)) = (self.streams.send(transmit), request) {
            let lost = Input::SendFailed(branch_id, SendFailure::NeverSent);
            self.feed(lost, &mut state.notifier);
        }
    }

    fn resolve(&self, host: HostName) {
        let resolver = self.resolver.clone();
        self.offload(async move {
            let resolution = catch_panic(resolver.resolve(&host)).await;
            Input::Resolved(host, resolution.unwrap_or_else(Resolution::failure))
        });
    }

    fn compose(&self, report: Arc<Report>, caller: Option<Identity>) {
        let composer = self.composer.clone();
        self.offload(async move {
            let rendered = catch_panic(composer.compose(&report, caller.as_ref())).await;
            Input::Composed(report, rendered.flatten())
        });
    }

    fn offload(&self, work: impl Future<Output = Input> + Send + 'static) {
        let inputs = self.inputs.clone();
        (self.runtime).spawn(async move { inputs.send(work.await).await.is_ok() });
    }
}

/// The notifier waits for an outcome, and would wait for ever if a panic ended the task.
async fn catch_panic<T>(work: impl Future<Output = T>) -> Option<T> {
    AssertUnwindSafe(work).catch_unwind().await.ok()
}
