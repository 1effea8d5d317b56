//! One running server: its store, documents and listeners.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context, ensure};
use parking_lot::Mutex;
use prometheus_client::registry::Registry;
use tokio::time::timeout;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use super::{addresses, admin::AdminListener, example, sip};
use crate::{
    access::CredentialChecker,
    admin,
    config::Config,
    documents::Documents,
    http::{self, Port, Xcap},
    store::Store,
    tls::Tls,
    util::essential,
    xcap::uri::XcapRoot,
};

/// For requests in progress to finish. Well inside the 10 s after which Docker kills.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(5);

/// For the subscriptions to be saved. Well inside the 90 s after which systemd kills.
const SAVE_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Node {
    /// Each with its kind, such as `https` or `sip-udp`.
    pub(crate) listeners: Vec<(String, SocketAddr)>,
    pub(crate) root: XcapRoot,
    /// For the example with a console. It holds a token, so it is not for the log.
    pub(crate) console_link: Option<String>,
    /// As it was at start-up.
    config: Config,
    /// As it was last loaded.
    shutdown_delay: Mutex<Duration>,
    tls: Tls,
    checker: Arc<CredentialChecker>,
    documents: Arc<Documents>,
    admin: AdminListener,
    http: TaskTracker,
    sip: sip::Running,
    stop: CancellationToken,
}

impl Node {
    /// No SIP or XCAP port takes a request before all is ready to serve it.
    pub(crate) async fn start(config: Config) -> anyhow::Result<Self> {
        let loaded = config.load()?;
        let tls = loaded.tls;
        log_warnings(&config, &tls);
        let store = Store::open(&config.store, &config.data_dir).await?;
        let ports = Port::bind_all(&config.http)?;
        let root = addresses::xcap_root(&config, &ports)?;
        let checker = CredentialChecker::new(loaded.access, &store.secret());
        let stop = CancellationToken::new();
        let http_resources = http::Resources {
            settings: config.http.clone(),
            checker: checker.clone(),
            tls: tls.clone(),
            stop: stop.clone(),
        };
        let admin = AdminListener::open(&config.admin, loaded.credentials, http_resources.clone())?;
        let console_link = match (config.path(), admin.address) {
            (None, Some(at)) => Some(example::open_console(&admin.state, at, &config.data_dir)?),
            _ => None,
        };

        checker.refresh_keys(&tls).await;
        let settings = config.documents.clone();
        let documents =
            Documents::open(store.clone(), loaded.policy, root.clone(), settings).await?;
        if config.path().is_none() {
            example::store_documents(&documents).await?;
        }
        let sip = sip::start(&config, &store, &documents, &checker, &tls, &stop).await?;

        let listeners = addresses::listeners(&ports, &sip, admin.address);
        let (http_metrics, max_document) = (http::Metrics::default(), config.documents.max_bytes());
        let xcap = Xcap::new(
            documents.clone(),
            checker.clone(),
            http_metrics.clone(),
            &config.http,
            max_document,
        );
        let http = match http::start(xcap, http_resources, ports) {
            Ok(http) => http,
            Err(error) => {
                // Gives the lease back, so that the next attempt need not wait for it to lapse.
                stop.cancel();
                let _ = timeout(DRAIN_TIMEOUT, sip.stopped()).await;
                return Err(error);
            }
        };
        essential::spawn(&stop, {
            let (checker, tls) = (checker.clone(), tls.clone());
            async move { checker.keep_keys_fresh(&tls).await }
        });

        let mut registry = Registry::with_prefix("xcapd");
        http_metrics.register(&mut registry);
        sip.send_observer.register(&mut registry);
        store.register_metrics(&mut registry);
        admin.state.set_ready(admin::Server {
            documents: documents.clone(),
            queries: sip.queries.clone(),
            store_is_shared: store.is_shared(),
            http: http_metrics,
            registry,
            max_document,
            stop: stop.clone(),
        });
        addresses::announce(&config, &listeners, &root);
        Ok(Self {
            listeners,
            root,
            console_link,
            shutdown_delay: Mutex::new(config.shutdown_delay),
            config,
            tls,
            checker,
            documents,
            admin,
            http,
            sip,
            stop,
        })
    }

    /// Reads the configuration again. All of it takes effect or, on an error, none.
    pub(super) async fn reload(&self) -> anyhow::Result<()> {
        let path = self.config.path().context("there is no file")?.to_owned();
        let (newer, loaded) = tokio::task::spawn_blocking(move || {
            let newer = Config::read(&path)?;
            newer.load().map(|loaded| (newer, loaded))
        })
        .await??;
        ensure!(
            !self.config.has_tls_listener() || loaded.tls.server_config().is_some(),
            "the TLS listeners that are open need tls.certificate and tls.key"
        );
        self.documents.set_policy(loaded.policy).await?;
        self.tls.replace(&loaded.tls);
        self.checker.replace(loaded.access);
        self.admin.state.replace_credentials(loaded.credentials);
        self.checker.refresh_keys(&self.tls).await;
        *self.shutdown_delay.lock() = newer.shutdown_delay;
        log_warnings(&newer, &self.tls);
        for key in self.config.fixed_keys_changed_by(&newer) {
            tracing::warn!("the change to `{key}` takes effect at the next restart");
        }
        Ok(())
    }

    /// Waits until a part of the server stops by itself.
    pub(super) async fn failed(&self) {
        let closed = self.documents.closed();
        closed.run_until_cancelled(self.stop.cancelled()).await;
    }

    /// Has `/readyz` send load balancers elsewhere, and serves on for `shutdown_delay`.
    pub(super) async fn drain(&self) {
        let delay = *self.shutdown_delay.lock();
        if !delay.is_zero() {
            self.admin.state.set_draining();
            let shown = humantime::format_duration(delay);
            tracing::info!("no longer ready, and serving for {shown} more (shutdown_delay)");
            tokio::time::sleep(delay).await;
        }
    }

    pub(crate) async fn stop(self) -> anyhow::Result<()> {
        tracing::info!("stopping");
        let failed = self.stop.is_cancelled() || self.documents.closed().is_cancelled();
        self.stop.cancel();
        let (http, sip) = tokio::join!(
            timeout(DRAIN_TIMEOUT, self.http.wait()),
            timeout(SAVE_TIMEOUT, self.sip.stopped())
        );
        if http.is_err() {
            tracing::warn!("dropping the HTTP requests that are still unfinished");
        }
        let outcome = sip.context("the store did not take the last state of the subscriptions")?;
        let _ = timeout(Duration::from_secs(1), self.admin.close()).await;
        self.documents.close();
        tracing::info!("stopped");
        outcome?;
        // A supervisor restarts only what exits with an error.
        ensure!(
            !failed,
            "a part of the server stopped unasked; see the log above"
        );
        Ok(())
    }
}

fn log_warnings(config: &Config, tls: &Tls) {
    for warning in config.warnings(tls) {
        tracing::warn!("{warning}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(flavor = "multi_thread")]
    async fn a_panic_in_an_essential_task_stops_the_node_with_an_error() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("xcapd.toml");
        let text = "data_dir = 'data'
            sip = { udp = ['127.0.0.1:0'], tcp = [] }
            http.listen = ['127.0.0.1:0']
            access.trusted_peers = ['127.0.0.1/32']";
        std::fs::write(&path, text).unwrap();
        let node = Node::start(Config::read(&path).unwrap()).await.unwrap();
        essential::spawn(&node.stop, async { panic!("planted") });
        node.failed().await;
        let error = node.stop().await.unwrap_err();
        assert!(error.to_string().contains("stopped unasked"), "{error}");
    }
}
