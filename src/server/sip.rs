//! Joins the SIP loop to its sockets, the composer and the cluster.

use std::sync::Arc;

use anyhow::anyhow;
use tokio::{sync::mpsc, task::JoinHandle};
use tokio_util::sync::CancellationToken;

use crate::{
    access::CredentialChecker,
    admin::queries::ClusterQueries,
    cluster::{Cluster, LeaseManager, LoopHandle},
    composer::Composer,
    config::Config,
    documents::Documents,
    net::{Resolver, Streams},
    notifier::{InboundParser, Keys},
    sip_loop::{Listeners, MessageParser, ParserPool, QueryRunner, SendObserver, SipLoop},
    store::Store,
    tls::Tls,
    util::{essential, time::Clock},
};

/// Inputs that may wait for the SIP loop. When it is full, connections are not read.
const INBOX: usize = 4096;

/// The SIP side, serving.
pub(super) struct Running {
    pub(super) listeners: Listeners,
    pub(super) queries: ClusterQueries,
    pub(super) send_observer: SendObserver,
    lease_manager: JoinHandle<anyhow::Result<()>>,
}

impl Running {
    /// Waits until the last state is saved and the lease is given up.
    pub(super) async fn stopped(self) -> anyhow::Result<()> {
        self.lease_manager.await?
    }
}

/// Restores the stored subscriptions, and only then opens the listeners. `stop` stops the SIP side,
/// and is cancelled in turn if that fails.
pub(super) async fn start(
    Config { sip, notify, .. }: &Config,
    store: &Store,
    documents: &Arc<Documents>,
    checker: &Arc<CredentialChecker>,
    tls: &Tls,
    stop: &CancellationToken,
) -> anyhow::Result<Running> {
    let (clock, keys) = (Clock::start(), Keys::new(&store.secret()));
    let root = documents.catalog().root().clone();
    let (inputs, inbox) = mpsc::channel(INBOX);
    let (to_loop, commands) = mpsc::channel(4);
    let (pending_queries, for_cluster) = mpsc::channel(Cluster::MAX_QUERIES);
    let (local_queries, for_loop) = mpsc::channel(2 * Cluster::MAX_QUERIES);

    let cluster = Cluster::new(store.clone(), documents.clone(), local_queries);
    essential::spawn(stop, cluster.clone().serve_queries(for_cluster));
    if store.is_shared() {
        essential::spawn(stop, cluster.clone().share_fetches());
    }
    let send_observer = SendObserver::default();
    let parser = MessageParser {
        reader: Arc::new(InboundParser::new(keys, root.clone(), notify.clone())),
        checker: checker.clone(),
        tracer: send_observer.tracer.clone(),
    };
    let composer = Composer::new(documents.clone(), root, notify.indirection_lifetime);
    let sip_loop = SipLoop {
        parsers: ParserPool::new(parser.clone(), sip.message_limit(), &inputs),
        streams: Streams::new(sip, tls, parser, inputs.clone(), stop),
        resolver: Arc::new(Resolver::new(sip)),
        composer: Arc::new(composer),
        changes: documents.changes(),
        documents: documents.clone(),
        runtime: tokio::runtime::Handle::current(),
        stop: stop.clone(),
        settings: sip.clone(),
        send_observer: send_observer.clone(),
        queries: QueryRunner::new(for_loop),
        clock,
        inputs,
        inbox,
        commands,
    };
    let opened = sip_loop.spawn()?;
    let lease_manager = LeaseManager {
        cluster,
        sip_loop: LoopHandle(to_loop),
        settings: notify.clone(),
        keys,
        clock,
    };
    let lease_manager = tokio::spawn(lease_manager.run(stop.clone()));
    match opened.await {
        Ok(Ok(listeners)) => Ok(Running {
            listeners,
            queries: ClusterQueries {
                pending_queries,
                tracer: send_observer.tracer.clone(),
                metrics: send_observer.notifier.clone(),
            },
            send_observer,
            lease_manager,
        }),
        Ok(Err(error)) => {
            // Gives the lease back, so that the next attempt need not wait for it to lapse.
            let _ = lease_manager.await;
            Err(error)
        }
        Err(_) => (lease_manager.await?).and(Err(anyhow!("the SIP side did not start"))),
    }
}
