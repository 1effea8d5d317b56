//! A traced message, and its text.

use std::net::SocketAddr;

use crate::{sip::flow::Transport, util::time::Timestamp};

/// Which way a message went.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MessagePath {
    pub(crate) transport: Transport,
    pub(crate) local: SocketAddr,
    pub(crate) remote: SocketAddr,
    pub(crate) outgoing: bool,
}

/// One message, with its credentials redacted.
#[derive(Clone, Debug)]
pub(crate) struct TracedMessage {
    pub(super) at: Timestamp,
    pub(super) path: MessagePath,
    pub(super) bytes: Vec<u8>,
    /// Dropped since the one before.
    pub(super) missed: u64,
}

impl TracedMessage {
    /// Safe for a terminal: control characters are shown as escapes.
    pub(crate) fn to_text(&self) -> String {
        let MessagePath {
            transport,
            local,
            remote,
            outgoing,
        } = self.path;
        let at = humantime::format_rfc3339_millis(self.at.system_time());
        let way = if outgoing {
            format!("sent {local} -> {remote}")
        } else {
            format!("received {remote} -> {local}")
        };
        let mut text = match self.missed {
            0 => String::new(),
            missed => format!("--- {missed} messages are missing: the trace was read too slowly\n"),
        };
        text += &format!("--- {at} {transport} {way}\n");
        let message = String::from_utf8_lossy(&self.bytes).replace("\r\n", "\n");
        for c in message.trim_end().chars() {
            match c.is_control() && !matches!(c, '\n' | '\t') {
                true => text.extend(c.escape_default()),
                false => text.push(c),
            }
        }
        text + "\n\n"
    }
}
