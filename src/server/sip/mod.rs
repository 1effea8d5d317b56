//! Runs the notifier against real sockets, the store and the documents.

mod claims;
mod cluster;
mod components;
mod composer;
mod counting;
mod driver;
mod lease_manager;
mod loader;
mod node_message;
mod reception;
mod send_observer;

use std::{net::SocketAddr, sync::Arc};

use anyhow::{Context, anyhow};
use prometheus_client::registry::Registry;
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
};
use tokio_util::sync::CancellationToken;

use self::{
    cluster::Cluster, composer::Composer, counting::Counting, driver::Driver,
    lease_manager::LeaseManager, reception::Reception, send_observer::SendObserver,
};
use crate::{
    access::CredentialChecker,
    admin::queries::ClusterQueries,
    documents::Documents,
    net::{self, Resolver, Streams},
    notifier::{self, Keys, Reader},
    sip::flow::Transport,
    store::Store,
    tls::Tls,
    util::essential,
    util::time::Clock,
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
    pub(super) checker: Arc<CredentialChecker>,
    pub(super) tls: Tls,
    pub(super) root: XcapRoot,
    /// Stops it. It is cancelled in turn if the SIP side fails.
    pub(super) stop: CancellationToken,
}

/// The SIP side, serving.
pub(super) struct Running {
    pub(super) listeners: Vec<(Transport, SocketAddr)>,
    pub(super) queries: ClusterQueries,
    /// For the registry of metrics.
    send_observer: SendObserver,
    lease_manager: JoinHandle<anyhow::Result<()>>,
}

impl Running {
    pub(super) fn register_metrics(&self, registry: &mut Registry) {
        self.send_observer.register(registry);
    }

    /// Waits until the last state is saved and the lease is given up.
    pub(super) async fn stopped(self) -> anyhow::Result<()> {
        self.lease_manager.await?
    }
}

/// Restores the stored subscriptions, and only then opens the listeners.
pub(super) async fn start(parts: Parts) -> anyhow::Result<Running> {
    let Parts {
        sip,
        notify,
        store,
        documents,
        checker,
        tls,
        root,
        stop,
    } = parts;
    let (clock, keys) = (Clock::start(), Keys::new(&store.secret()));
    let (inputs, inbox) = mpsc::channel(INBOX);
    let (orders, order_book) = mpsc::channel(4);
    let (opened, listeners) = oneshot::channel();
    let send_observer = SendObserver::default();
    let (pending_queries, for_cluster) = mpsc::channel(cluster::QUESTIONS);
    let (local_queries, for_loop) = mpsc::channel(2 * cluster::QUESTIONS);
    let cluster = Cluster::new(store.clone(), documents.clone(), local_queries);
    essential::spawn(&stop, cluster.clone().serve(for_cluster));
    if store.is_shared() {
        essential::spawn(&stop, cluster.clone().spread_fetches());
    }
    let queries = ClusterQueries {
        pending_queries,
        tracer: send_observer.tracer.clone(),
        metrics: send_observer.notifier.clone(),
    };
    let reception = Reception::new(
        Reader::new(keys, root.clone(), notify.clone()),
        checker,
        send_observer.tracer.clone(),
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
        parsers: reception.parsers(&inputs),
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
        send_observer: send_observer.clone(),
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
    let lease_manager = LeaseManager {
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
    let lease_manager = tokio::spawn(lease_manager.run());
    match listeners.await {
        Ok(Ok(listeners)) => Ok(Running {
            listeners,
            queries,
            send_observer,
            lease_manager,
        }),
        Ok(Err(error)) => {
            // Gives the lease back, so that the next attempt need not wait for it to lapse.
            let _ = lease_manager.await;
            Err(error)
        }
        Err(_) => Err(lease_manager
            .await?
            .err()
            .unwrap_or_else(|| anyhow!("the SIP side did not start"))),
    }
}
