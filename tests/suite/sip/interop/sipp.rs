//! SIPp, playing a scenario of `sip-traces`.

use std::{net::SocketAddr, process::Command};

use super::process::{Port, Process, repository};
use crate::{
    sip::message::Message,
    support::{Server, eventually},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transport {
    Udp,
    Tcp,
}

impl Transport {
    pub const BOTH: [Self; 2] = [Self::Udp, Self::Tcp];

    pub fn address_of(self, server: &Server) -> SocketAddr {
        server.address(match self {
            Self::Udp => "sip-udp",
            Self::Tcp => "sip-tcp",
        })
    }
}

pub struct Sipp {
    process: Process,
    _port: Port,
}

impl Sipp {
    /// One call of `sip-traces/<scenario>.xml`. `options` are SIPp's, and override ours.
    #[track_caller]
    pub fn start(scenario: &str, transport: Transport, to: SocketAddr, options: &[&str]) -> Self {
        let port = Port::reserve();
        let mode = match transport {
            Transport::Udp => "u1",
            Transport::Tcp => "t1",
        };
        let mut command = Command::new("sipp");
        command
            .arg(to.to_string())
            .arg("-sf")
            .arg(repository(&format!("sip-traces/{scenario}.xml")))
            .args(["-t", mode, "-p", &port.address.port().to_string()])
            .args("-i 127.0.0.1 -ci 127.0.0.1 -m 1 -nostdin".split(' '))
            .args("-trace_msg -message_file messages -trace_err -error_file errors".split(' '))
            // Ends it even if the test is killed.
            .args("-timeout 300 -timeout_error".split(' '))
            .args(options);
        Self {
            process: Process::spawn(&mut command, tempfile::tempdir().unwrap()),
            _port: port,
        }
    }

    /// Each message so far, without retransmissions, and whether SIPp received it.
    pub fn exchange(&self) -> Vec<(bool, Message)> {
        let mut exchange = Vec::new();
        let log = self.process.read("messages");
        for entry in log.split(&"-".repeat(47)).filter_map(read_entry) {
            if !exchange.contains(&entry) {
                exchange.push(entry);
            }
        }
        exchange
    }

    pub fn received(&self) -> impl Iterator<Item = Message> + use<> {
        let exchange = self.exchange().into_iter();
        exchange.filter_map(|(received, message)| received.then_some(message))
    }

    /// Waits for a NOTIFY. The first is number 0.
    #[track_caller]
    pub fn notify(&mut self, number: usize) -> Message {
        eventually(&format!("SIPp's NOTIFY {number}"), || {
            let ended = self.process.exit_status();
            let notify = self.received().filter(|m| m.status().is_none()).nth(number);
            assert!(notify.is_some() || ended.is_none(), "SIPp ended: {ended:?}");
            notify
        })
    }

    /// Waits for the end. 0 means that every check passed, and 1 that a call failed.
    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("SIPp to end", || self.process.exit_status()).code()
    }

    #[track_caller]
    pub fn passes(&mut self) {
        assert_eq!(self.exit_code(), Some(0), "the scenario failed");
    }

    /// What SIPp found wrong.
    pub fn errors(&self) -> String {
        self.process.read("errors")
    }
}

/// A time, a line such as `UDP message received [391] bytes :`, an empty one, and the message.
fn read_entry(entry: &str) -> Option<(bool, Message)> {
    let (head, rest) = entry.split_once("\n\n")?;
    let mut words = head.lines().nth(1)?.split([' ', '[', ']', '(']);
    let size: usize = words.find_map(|word| word.parse().ok())?;
    let message = Message(rest.get(..size)?.to_owned());
    Some((head.contains("received"), message))
}
