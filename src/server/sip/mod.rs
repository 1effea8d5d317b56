//! Runs the notifier against real sockets, the store and the documents.

mod claims;
mod cluster;
mod components;
mod composer;
mod counting;
mod driver;
mod keeper;
mod letter;
mod loader;
mod reception;
mod witness;

use std::{net::SocketAddr, sync::Arc};

use anyhow::{Context, anyhow};
use prometheus_client::registry::Registry;
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use tokio_util::sync::CancellationToken;

use self::{
    cluster::Cluster, composer::Composer, counting::Counting, driver::Driver, keeper::Keeper,
    reception::Reception, witness::Witness,
};
use crate::{
    access::Gate,
    admin::fleet::Fleet,
    documents::Documents,
    essential,
    moment::Clock,
    net::{self, Resolver, Streams},
    notifier::{self, Keys, Reader},
    sip::flow::Transport,
    store::Store,
    tls::Tls,
    xcap::uri::XcapRoot,
};

/// Inputs that may wait for the SIP loop. When it is full, connections are not read.
const INBOX: usize = 4096;

/// What the SIP side is made from.
pub(super) struct Parts {
    pub(super) sip: net::Settings,
    pub(super) notify: notifier::Settings,
    pub(super) store: Store,
    pub(super) documents: Arc<Documents>,
    pub(super) gate: Arc<Gate>,
    pub(super) tls: Tls,
    pub(super) root: XcapRoot,
    /// Stops it. It is cancelled in turn if the SIP side fails.
    pub(super) stop: CancellationToken,
}

/// The SIP side, serving.
pub(super) struct Running {
    pub(super) listeners: Vec<(Transport, SocketAddr)>,
    pub(super) fleet: Fleet,
    /// For the registry of metrics.
    witness: Witness,
    keeper: JoinHandle<anyhow::Result<()>>,
}

impl Running {
    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        self.witness.register(registry);
    }

    /// Waits until the last state is saved and the lease is given up.
    pub(super) async fn stopped(self) -> anyhow::Result<()> {
        self.keeper.await?
    }
}

/// Restores the stored subscriptions, and only then opens the listeners.
pub(super) async fn start(parts: Parts) -> anyhow::Result<Running> {
    let Parts {
        sip,
        notify,
        store,
        documents,
        gate,
        tls,
        root,
        stop,
    } = parts;
    let (clock, keys) = (Clock::start(), Keys::new(&store.secret()));
    let (inputs, inbox) = mpsc::channel(INBOX);
    let (orders, order_book) = mpsc::channel(4);
    let (opened, listeners) = oneshot::channel();
    let witness = Witness::default();
    let (enquiries, for_cluster) = mpsc::channel(cluster::QUESTIONS);
    let (local_enquiries, for_loop) = mpsc::channel(2 * cluster::QUESTIONS);
    let cluster = Cluster::new(store.clone(), documents.clone(), local_enquiries);
    essential::spawn(&stop, cluster.clone().serve(for_cluster));
    if store.is_shared() {
        essential::spawn(&stop, cluster.clone().spread_fetches());
    }
    let fleet = Fleet {
        enquiries,
        tracer: witness.tracer.clone(),
        metrics: witness.notifier.clone(),
    };
    let reception = Reception::new(
        Reader::new(keys, root.clone(), notify.clone()),
        gate,
        witness.tracer.clone(),
        sip.message_limit(),
    );
    let driver = Driver {
        streams: Streams::new(
            sip.clone(),
            tls,
            reception.clone(),
            inputs.clone(),
            stop.clone(),
        ),
        examiners: reception.examiners(&inputs),
        resolver: Arc::new(Resolver::new(&sip)),
        composer: Arc::new(Composer::new(
            documents.clone(),
            root.clone(),
            notify.indirection_lifetime,
        )),
        changes: documents.changes(),
        documents: documents.clone(),
        runtime: tokio::runtime::Handle::current(),
        stop: stop.clone(),
        reception,
        settings: sip,
        witness: witness.clone(),
        counting: Counting::new(for_loop),
        clock,
        inputs,
        inbox,
        orders: order_book,
    };
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let thread = std::thread::Builder::new().name("sip".into());
    thread
        .spawn(move || runtime.block_on(driver.run(opened)))
        .context("cannot start the SIP thread")?;
    let keeper = Keeper {
        store,
        documents,
        settings: notify,
        keys,
        root,
        clock,
        cluster,
        orders,
        stop,
    };
    let keeper = tokio::spawn(keeper.run());
    match listeners.await {
        Ok(Ok(listeners)) => Ok(Running {
            listeners,
            fleet,
            witness,
            keeper,
        }),
        Ok(Err(error)) => {
            // Gives the lease back, so that the next attempt need not wait for it to lapse.
            let _ = keeper.await;
            Err(error)
        }
        Err(_) => Err(keeper
            .await?
            .err()
            .unwrap_or_else(|| anyhow!("the SIP side did not start"))),
    }
}
