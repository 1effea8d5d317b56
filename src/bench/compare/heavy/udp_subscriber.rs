//! A subscriber with UDP alone, which takes no body by reference: the easiest one to overwhelm.

use std::{collections::HashSet, net::SocketAddr, time::Duration};

use anyhow::{Context, ensure};
use tokio::{net::UdpSocket, time::timeout};

use crate::{
    bench::documents::{list, resource_lists},
    client::Notification,
};

/// Time for a server to try TCP in vain, and then to wait out `notify.min_interval`.
const TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct UdpSubscriber {
    socket: UdpSocket,
    notified: HashSet<String>,
}

impl UdpSubscriber {
    /// Returns once the first NOTIFY has come.
    pub(super) async fn subscribe(
        server: SocketAddr,
        identity: &str,
        collection: &str,
    ) -> anyhow::Result<Self> {
        let socket = UdpSocket::bind((server.ip(), 0)).await?;
        socket.connect(server).await?;
        let list = resource_lists(&list(None, [collection]));
        let (local, length) = (socket.local_addr()?, list.len());
        let request = format!(
            "SUBSCRIBE sip:{server} SIP/2.0\r\nVia: SIP/2.0/UDP {local};branch=z9hG4bKstranger\r\n\
             Max-Forwards: 70\r\nFrom: <{identity}>;tag=1\r\nTo: <sip:{server}>\r\n\
             P-Asserted-Identity: <{identity}>\r\nCall-ID: stranger\r\nCSeq: 1 SUBSCRIBE\r\n\
             Contact: <sip:{local}>\r\nEvent: xcap-diff\r\nExpires: 3600\r\n\
             Accept: application/xcap-diff+xml\r\n\
             Content-Type: application/resource-lists+xml\r\nContent-Length: {length}\r\n\r\n{list}"
        );
        socket.send(request.as_bytes()).await?;
        let notified = HashSet::new();
        let mut outsider = Self { socket, notified };
        outsider.accept_notify().await?;
        Ok(outsider)
    }

    pub(super) async fn await_documents(&mut self, documents: usize) -> anyhow::Result<()> {
        while self.notified.len() < documents {
            self.accept_notify().await?;
        }
        Ok(())
    }

    async fn accept_notify(&mut self) -> anyhow::Result<()> {
        let mut buffer = vec![0; 65_535];
        let message = loop {
            let receiving = timeout(TIMEOUT, self.socket.recv(&mut buffer));
            let length = receiving.await.context("no NOTIFY came")??;
            let message = String::from_utf8_lossy(&buffer[..length]).into_owned();
            if !message.starts_with("SIP/2.0 2") {
                break message;
            }
        };
        let (head, body) = message.split_once("\r\n\r\n").unwrap_or((&message, ""));
        let start = head.lines().next().unwrap_or_default();
        ensure!(start.starts_with("NOTIFY "), "it got {start}");
        let field = |name| head.lines().find(|line| line.starts_with(name));
        let echoed = ["Via:", "From:", "To:", "Call-ID:", "CSeq:"].map(field);
        let echoed = echoed.map(Option::unwrap_or_default).join("\r\n");
        let response = format!("SIP/2.0 200 OK\r\n{echoed}\r\nContent-Length: 0\r\n\r\n");
        self.socket.send(response.as_bytes()).await?;
        let state = field("Subscription-State:").unwrap_or_default();
        ensure!(state.contains("active"), "it got {state}");
        let changes = Notification::parse(body.as_bytes())?.changes;
        (self.notified).extend(changes.iter().map(|change| change.uri().to_owned()));
        Ok(())
    }
}
