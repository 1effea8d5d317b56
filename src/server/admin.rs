//! The admin listener, which opens before the others and closes after them.

use std::{net::SocketAddr, sync::Arc};

use anyhow::Context;
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};

use crate::{
    admin::{Admin, Credentials, Settings},
    http::{self, Port, Scheme},
};

pub(super) struct AdminListener {
    pub(super) state: Arc<Admin>,
    /// `None` if none is configured.
    pub(super) address: Option<SocketAddr>,
    tasks: TaskTracker,
    closer: DropGuard,
}

impl AdminListener {
    pub(super) fn open(
        settings: &Settings,
        credentials: Credentials,
        mut resources: http::Resources,
    ) -> anyhow::Result<Self> {
        let scheme = if settings.tls {
            Scheme::Https
        } else {
            Scheme::Http
        };
        let port = settings.listen.map(|at| Port::bind(scheme, at));
        let port = port.transpose().context("[admin]")?;
        let admin = Admin::new(credentials);
        // Health checks and administrators come straight to this port.
        resources.settings.proxy_protocol = Default::default();
        resources.stop = CancellationToken::new();
        Ok(Self {
            address: port.as_ref().map(|port| port.address),
            closer: resources.stop.clone().drop_guard(),
            tasks: http::start(admin.handler(), resources, Vec::from_iter(port))?,
            state: admin,
        })
    }

    pub(super) async fn close(self) {
        drop(self.closer);
        self.tasks.wait().await;
    }
}
