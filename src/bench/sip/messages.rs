//! What the radios send.

use std::net::SocketAddr;

use bytes::BytesMut;

use super::sockets::Route;
use crate::{
    bench::{
        documents::{list, resource_lists},
        template::{SLOT, Template},
    },
    client::mcptt_info,
    sip::{flow::Transport, header::Name, message::Fields},
    xml::Writer,
};

/// The contents of every radio's SUBSCRIBE.
pub(in crate::bench) struct SubscribeSpec {
    pub(in crate::bench) radio: String,
    pub(in crate::bench) request_uri: String,
    pub(in crate::bench) entries: Vec<String>,
    pub(in crate::bench) patches: bool,
    /// One a radio, or none. Radios past the last have only their asserted identity.
    pub(in crate::bench) tokens: Vec<String>,
}

/// The SUBSCRIBE for one route.
pub(super) struct Subscribe {
    pub(super) route: Route,
    plain: Template,
    /// In two parts, before the token and after it.
    with_token: Option<[Template; 2]>,
}

impl Subscribe {
    pub(super) fn write(&self, number: u32, spec: &SubscribeSpec, out: &mut BytesMut) {
        match (&self.with_token, spec.tokens.get(number as usize)) {
            (Some([before, after]), Some(token)) => {
                before.write(number, out);
                out.extend_from_slice(token.as_bytes());
                after.write(number, out);
            }
            _ => self.plain.write(number, out),
        }
    }
}

impl SubscribeSpec {
    /// A Call-ID is the radio's number and then `run`.
    pub(super) fn subscribe(
        &self,
        run: &str,
        transport: Transport,
        (route, local): (Route, SocketAddr),
    ) -> Subscribe {
        let (radio, uri, via) = (&self.radio, &self.request_uri, transport.in_via());
        let (record_route, parameter) = match transport {
            Transport::Udp => (format!("Record-Route: <sip:{local};lr>\r\n"), String::new()),
            _ => (String::new(), format!(";transport={transport}")),
        };
        let processing = match self.patches {
            true => ";diff-processing=aggregate",
            false => "",
        };
        let head = |content_type: &str, length: usize| {
            format!(
                "SUBSCRIBE {uri} SIP/2.0\r\n\
                 Call-ID: {SLOT}{run}\r\n\
                 Via: SIP/2.0/{via} {local};branch=z9hG4bK{SLOT}{run}\r\n\
                 {record_route}Max-Forwards: 69\r\n\
                 From: <{radio}>;tag={SLOT}\r\n\
                 To: <{uri}>\r\n\
                 CSeq: 1 SUBSCRIBE\r\n\
                 Contact: <sip:bench-{SLOT}@{local}{parameter}>\r\n\
                 P-Asserted-Identity: <{radio}>\r\n\
                 Event: xcap-diff{processing}\r\n\
                 Accept: application/xcap-diff+xml\r\n\
                 Expires: 3600\r\n\
                 Content-Type: {content_type}\r\n\
                 Content-Length: {length}\r\n\r\n"
            )
        };
        let lists = resource_lists(&list(None, &self.entries));
        let list = Writer::document("\r\n").raw(&lists).finish();
        let with_token = self.tokens.first().map(|token| {
            let info = mcptt_info(SLOT);
            let (before, after) = info.split_once(SLOT).expect("it holds the token");
            let before = format!(
                "--part\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n{before}"
            );
            let after = format!(
                "{after}\r\n--part\r\nContent-Type: application/resource-lists+xml\r\n\r\n\
                 {list}\r\n--part--\r\n"
            );
            // The radios' tokens are all of one length.
            let length = before.len() + token.len() + after.len();
            [
                head("multipart/mixed;boundary=part", length) + &before,
                after,
            ]
            .map(Template::new)
        });
        Subscribe {
            route,
            plain: Template::new(head("application/resource-lists+xml", list.len()) + &list),
            with_token,
        }
    }
}

pub(super) fn write_response(status: &str, request: &Fields<'_>, out: &mut BytesMut) {
    let mut put = |parts: [&str; 4]| parts.map(|part| out.extend_from_slice(part.as_bytes()));
    put(["SIP/2.0", " ", status, "\r\n"]);
    for name in [Name::Via, Name::From, Name::To, Name::CallId, Name::CSeq] {
        for value in request.lines(name) {
            put([name.as_str(), ": ", value, "\r\n"]);
        }
    }
    out.extend_from_slice(b"Content-Length: 0\r\n\r\n");
}
