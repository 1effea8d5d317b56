//! Kamailio, running `config/kamailio.cfg`.

use std::{
    fs,
    net::{SocketAddr, UdpSocket},
    path::Path,
    process::Command,
    time::Duration,
};

use super::process::{Port, Process, repository};
use crate::{
    sip::{peer::Peer, subscribe::Subscribe},
    support::{
        ALICE, TIMEOUT,
        certificates::{Authority, Credential},
        eventually,
    },
};

/// How to run the proxy.
pub struct Proxy<'a> {
    /// The SIP URIs that it dispatches to, such as `sip:127.0.0.1:5060;transport=tcp`.
    pub nodes: Vec<String>,
    /// The silence after which it tries the next node.
    pub node_timeout: Duration,
    /// Whom it trusts over TLS, and what it shows.
    pub tls: Option<(&'a Authority, Credential)>,
}

pub struct Kamailio {
    process: Process,
    port: Port,
    _tls_port: Port,
}

impl Proxy<'_> {
    /// In front of these UDP listeners, and with a timeout too long to take a slow one for dead.
    pub fn before(nodes: &[SocketAddr]) -> Self {
        Self {
            nodes: nodes.iter().map(|node| format!("sip:{node}")).collect(),
            node_timeout: TIMEOUT / 2,
            tls: None,
        }
    }

    /// Waits until it answers.
    #[track_caller]
    pub fn start(self) -> Kamailio {
        let directory = tempfile::tempdir().unwrap();
        let (port, tls_port) = (Port::reserve(), Port::reserve());
        let file = |name: &str, content: &str| {
            let path = directory.path().join(name);
            fs::write(&path, content).unwrap();
            format!("{name}=\"{}\"", path.display())
        };
        let nodes: Vec<_> = self.nodes.iter().map(|uri| format!("1 {uri}\n")).collect();
        let mut settings = vec![
            format!("UDP_LISTENER=udp:{}", port.address),
            format!("TCP_LISTENER=tcp:{}", port.address),
            format!("NODE_TIMEOUT={}", self.node_timeout.as_millis()),
            file("NODES", &nodes.concat()),
        ];
        if let Some((authority, ours)) = &self.tls {
            settings.extend([
                format!("TLS_LISTENER=tls:{}", tls_port.address),
                file("CERTIFICATE", &ours.certificate),
                file("KEY", &ours.key),
                file("AUTHORITIES", &authority.pem()),
            ]);
        }
        // Debian keeps it off an ordinary user's path.
        let debian = Path::new("/usr/sbin/kamailio");
        let program = if debian.exists() {
            debian
        } else {
            Path::new("kamailio")
        };
        // Ends it even if the test is killed.
        let mut command = Command::new("timeout");
        command
            .arg("900")
            .arg(program)
            .args(["-DD", "-E", "-m", "512", "-f"])
            .arg(repository("config/kamailio.cfg"))
            .arg("-Y")
            .arg(directory.path())
            .args(settings.iter().flat_map(|setting| ["-A", setting]));
        let mut kamailio = Kamailio {
            process: Process::spawn(&mut command, directory),
            port,
            _tls_port: tls_port,
        };
        kamailio.wait_until_ready();
        kamailio
    }
}

impl Kamailio {
    /// Where it listens, for both UDP and TCP.
    pub fn address(&self) -> SocketAddr {
        self.port.address
    }

    /// A UDP socket that sends to the proxy.
    pub fn peer(&self) -> Peer {
        Peer::datagrams(UdpSocket::bind("127.0.0.1:0").unwrap(), self.address())
    }

    #[track_caller]
    fn wait_until_ready(&mut self) {
        let mut peer = self.peer();
        let mut options = Subscribe::direct(ALICE, &format!("sip:{}", self.address()));
        options.method = "OPTIONS".into();
        eventually("Kamailio to answer", || {
            assert_eq!(self.process.exit_status(), None, "Kamailio ended");
            peer.send(options.text(&peer));
            peer.receive_within(Duration::from_millis(100))
        });
    }
}
