//! Moves the datagrams that a notifier would, and does no SIP work: the kernel's share of the cost.
//!
//! It finds a radio's number at a fixed place and copies it into prepared messages. It has no state
//! for any radio, no timers and no retransmission, and serves one load on loopback.

use std::net::{Ipv4Addr, SocketAddr};

use bytes::{Bytes, BytesMut};
use memchr::memmem;

use super::template::{SLOT, Template, datagram, make_room, read_number};
use crate::{
    net::Datagrams,
    notifier::Settings,
    sip::flow::{Flow, Transmit},
};

/// The load's Call-IDs, and where it is.
struct Peer {
    flow: Flow,
    call_id: String,
    accepted: Template,
    notify: Template,
}

#[derive(Default)]
struct Responder {
    peer: Option<Peer>,
    body: Bytes,
    cseq: u32,
    radios: u32,
    /// The radios that are yet to be notified of the last change.
    due: std::ops::Range<u32>,
    buffer: BytesMut,
    transmits: Vec<Transmit>,
}

/// Serves until it is killed.
pub(crate) async fn serve() -> anyhow::Result<()> {
    let mut datagrams = Datagrams::new();
    let address = datagrams.bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
    eprintln!("listening protocol=sip-udp address={address}\nready xcap_root=none");
    let mut responder = Responder::default();
    loop {
        let more = datagrams.receive(|bytes, flow| responder.receive(bytes, &flow));
        datagrams.send(&responder.transmits);
        responder.transmits.clear();
        if !more {
            datagrams.readable().await;
        }
    }
}

impl Responder {
    fn receive(&mut self, bytes: &[u8], flow: &Flow) {
        if bytes.starts_with(b"SIP/") {
            self.notify_next();
        } else if bytes.starts_with(b"PUBLISH") {
            self.publish(bytes, flow);
        } else {
            self.subscribe(bytes, flow);
        }
    }

    fn subscribe(&mut self, bytes: &[u8], flow: &Flow) -> Option<()> {
        let call_id = bytes[memchr::memchr(b'\n', bytes)? + 1..].strip_prefix(b"Call-ID: ")?;
        let number = read_number(call_id)?;
        if self.peer.is_none() {
            let run = call_id.get(SLOT.len()..memchr::memchr(b'\r', call_id)?)?;
            self.build_templates(flow.clone(), format!("{SLOT}{}", str::from_utf8(run).ok()?));
        }
        self.radios = self.radios.max(number + 1);
        self.send(number, false);
        self.send(number, true);
        Some(())
    }

    fn publish(&mut self, bytes: &[u8], flow: &Flow) -> Option<()> {
        self.body = Bytes::copy_from_slice(&bytes[memmem::find(bytes, b"\r\n\r\n")? + 4..]);
        self.cseq += 1;
        let response = Bytes::from_static(b"SIP/2.0 200 OK\r\n\r\n");
        self.transmits
            .push(datagram(flow.local, flow.remote, response, Bytes::new()));
        let peer = self.peer.take()?;
        self.build_templates(peer.flow, peer.call_id);
        self.due = 0..self.radios;
        // Each response then lets one more go, so the window is xcapd's.
        (0..Settings::default().window.get()).for_each(|_| self.notify_next());
        Some(())
    }

    fn notify_next(&mut self) {
        if let Some(number) = self.due.next() {
            self.send(number, true);
        }
    }

    fn send(&mut self, number: u32, is_notify: bool) {
        let Some(peer) = &self.peer else { return };
        let (template, body) = match is_notify {
            true => (&peer.notify, self.body.clone()),
            false => (&peer.accepted, Bytes::new()),
        };
        make_room(&mut self.buffer);
        template.write(number, &mut self.buffer);
        let head = self.buffer.split().freeze();
        let Flow { local, remote, .. } = peer.flow;
        self.transmits.push(datagram(local, remote, head, body));
    }

    /// Prepares messages of about the size of xcapd's.
    fn build_templates(&mut self, flow: Flow, call_id: String) {
        let (local, remote, cseq, length) = (flow.local, flow.remote, self.cseq, self.body.len());
        let radio = format!("<sip:bench-{SLOT}@example.com>;tag={SLOT}");
        let server = format!("<sip:bench@example.com>;tag={SLOT}{SLOT}{SLOT}{SLOT}");
        let accepted = format!(
            "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP {remote};branch=z9hG4bK{call_id}\r\n\
             Record-Route: <sip:{remote};lr>\r\nFrom: {radio}\r\nTo: {server}\r\n\
             Call-ID: {call_id}\r\nCSeq: 1 SUBSCRIBE\r\nContact: <sip:{local}>\r\n\
             Expires: 3600\r\nContent-Length: 0\r\n\r\n"
        );
        let notify = format!(
            "NOTIFY sip:bench-{SLOT}@{remote} SIP/2.0\r\n\
             Via: SIP/2.0/UDP {local};branch=z9hG4bK{cseq:016}{SLOT}\r\n\
             Route: <sip:{remote};lr>\r\nMax-Forwards: 70\r\nFrom: {server}\r\nTo: {radio}\r\n\
             Call-ID: {call_id}\r\nCSeq: {cseq} NOTIFY\r\nContact: <sip:{local}>\r\n\
             Event: xcap-diff\r\nSubscription-State: active;expires=3600\r\n\
             SIP-ETag: {cseq:016}\r\nP-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n\
             Content-Type: application/xcap-diff+xml\r\nContent-Length: {length}\r\n\r\n"
        );
        self.peer = Some(Peer {
            flow,
            call_id,
            accepted: Template::new(accepted),
            notify: Template::new(notify),
        });
    }
}
