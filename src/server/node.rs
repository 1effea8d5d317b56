//! One running server: its store, documents and listeners.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, ensure};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::{example, sip};
use crate::{
    access::Gate,
    config::{Config, Loaded},
    documents::Documents,
    http::{self, Port},
    store::Store,
    tls::Tls,
    xcap::uri::XcapRoot,
};

/// For requests in hand to finish. Well inside the 10 s after which Docker kills.
const GRACE: Duration = Duration::from_secs(5);

/// For the subscriptions to be saved. Well inside the 90 s after which systemd kills.
const SAVING: Duration = Duration::from_secs(60);

pub(crate) struct Node {
    /// Each with its kind, such as `https` or `sip-udp`.
    pub(crate) listeners: Vec<(String, SocketAddr)>,
    pub(crate) root: XcapRoot,
    /// As it was at start-up.
    config: Config,
    tls: Tls,
    gate: Arc<Gate>,
    documents: Arc<Documents>,
    http: http::Running,
    sip: sip::Running,
    stop: CancellationToken,
}

impl Node {
    /// No port takes a request before all is ready to answer it.
    pub(crate) async fn start(config: Config) -> anyhow::Result<Self> {
        let Loaded {
            tls,
            access,
            policy,
        } = config.load()?;
        let store = Store::open(&config.store, &config.data_dir).await?;
        let ports = Port::bind_all(&config.http)?;
        let root = xcap_root(&config, &ports)?;
        let gate = Gate::new(access, &store.secret());
        gate.refresh_keys(&tls).await;
        let documents = Documents::open(
            store.clone(),
            policy,
            root.clone(),
            config.documents.clone(),
        )
        .await?;
        if config.path().is_none() {
            example::store_documents(&documents).await?;
        }

        let stop = CancellationToken::new();
        let sip = sip::start(sip::Parts {
            sip: config.sip.clone(),
            notify: config.notify.clone(),
            store,
            documents: documents.clone(),
            gate: gate.clone(),
            tls: tls.clone(),
            root: root.clone(),
            stop: stop.clone(),
        })
        .await?;
        let mut listeners: Vec<_> = (ports.iter())
            .map(|port| (port.scheme.to_string(), port.address))
            .collect();
        listeners.extend(
            sip.listeners
                .iter()
                .map(|(transport, address)| (format!("sip-{transport}"), *address)),
        );
        let parts = http::Parts {
            settings: config.http.clone(),
            root: root.clone(),
            max_document: config.documents.max_bytes(),
            documents: documents.clone(),
            gate: gate.clone(),
            tls: tls.clone(),
            stop: stop.clone(),
        };
        let http = match http::start(parts, ports) {
            Ok(http) => http,
            Err(error) => {
                // Gives the lease back, so that the next attempt need not wait for it to lapse.
                stop.cancel();
                let _ = timeout(GRACE, sip.stopped()).await;
                return Err(error);
            }
        };
        tokio::spawn(stop.clone().run_until_cancelled_owned({
            let (gate, tls) = (gate.clone(), tls.clone());
            async move { gate.keep_keys_fresh(&tls).await }
        }));

        announce(&config, &listeners, &root);
        Ok(Self {
            listeners,
            root,
            config,
            tls,
            gate,
            documents,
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
        self.gate.replace(loaded.access);
        self.gate.refresh_keys(&self.tls).await;
        for key in self.config.fixed_keys_changed_by(&newer) {
            tracing::warn!("the change to `{key}` takes effect at the next restart");
        }
        Ok(())
    }

    /// Waits until a part of the server stops unasked.
    pub(super) async fn failed(&self) {
        self.stop.cancelled().await;
    }

    pub(crate) async fn stop(self) -> anyhow::Result<()> {
        tracing::info!("stopping");
        self.stop.cancel();
        let (http, sip) = tokio::join!(
            timeout(GRACE, self.http.stopped()),
            timeout(SAVING, self.sip.stopped())
        );
        if http.is_err() {
            tracing::warn!("dropping the HTTP requests that are still unfinished");
        }
        let outcome = sip.context("the store did not take the last state of the subscriptions")?;
        self.documents.close();
        tracing::info!("stopped");
        outcome
    }
}

/// The configured root, or else the first listener's.
fn xcap_root(config: &Config, ports: &[Port]) -> anyhow::Result<XcapRoot> {
    if let Some(root) = &config.http.xcap_root {
        return Ok(root.clone());
    }
    let port = ports.first().context("http.xcap_root is not set")?;
    let mut address = port.address;
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
        tracing::warn!("subscribers are told to fetch from {address}; set http.xcap_root");
    }
    Ok(format!("{}://{address}/xcap-root/", port.scheme).parse()?)
}

fn announce(config: &Config, listeners: &[(String, SocketAddr)], root: &XcapRoot) {
    if config.path().is_none() {
        tracing::warn!(
            "no configuration file: serving the example organisation from ./{}; \
             loopback peers are trusted, and may assert any identity",
            config.data_dir.display()
        );
    }
    for (protocol, address) in listeners {
        tracing::info!(%protocol, %address, "listening");
    }
    tracing::info!(xcap_root = %root, "ready");
}
