//! Responses to requests (RFC 3261 §8.2.6, §18.2).

use std::{borrow::Cow, net::SocketAddr};

use bytes::Bytes;

use super::{
    flow::{Flow, Link, Transmit},
    header::{Address, Name, Via},
    message::Fields,
    status::Status,
    writer::Writer,
};

/// A final response that is not 2xx, with its cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal {
    pub(crate) status: Status,
    pub(crate) why: Cow<'static, str>,
    fields: Vec<(&'static str, String)>,
}

impl Refusal {
    pub(crate) fn new(status: Status, why: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status,
            why: why.into(),
            fields: Vec::new(),
        }
    }

    pub(crate) fn bad_request(why: impl Into<Cow<'static, str>>) -> Self {
        Self::new(Status::BAD_REQUEST, why)
    }

    pub(crate) fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.fields.push((name, value.to_string()));
        self
    }
}

/// All that a response repeats from its request, and the way back. It outlives the request's buffer.
#[derive(Clone, Debug)]
pub(crate) struct Responder {
    link: Link,
    /// Ends within the To line, where a tag may follow.
    echo: Writer,
    lacks_tag: bool,
}

impl Responder {
    /// `None` if there is no Via to send a response to.
    pub(crate) fn new(fields: &Fields<'_>, flow: &Flow) -> Option<Self> {
        let mut vias = fields.values(Name::Via);
        let top = Via::parse(vias.next()?)?;
        let mut echo = Writer::with_capacity(384);
        write_top_via(&mut echo, &top, flow.remote);
        for via in vias {
            echo.raw("\r\nVia: ").text(via);
        }
        // §12.1.1 asks for these in a 2xx that makes a dialog; in other responses they do no harm.
        for route in fields.values(Name::RecordRoute) {
            echo.raw("\r\nRecord-Route: ").text(route);
        }
        for name in [Name::From, Name::CallId, Name::CSeq, Name::To] {
            if let Some(value) = fields.get(name) {
                echo.end_line().raw(name.as_str()).raw(": ").text(value);
            }
        }
        // Always the source's own address, never `maddr`: nobody can aim us at a third party.
        let mut source = flow.remote;
        if flow.connection.is_none() && !top.wants_rport() {
            source.set_port(top.sent_by.port.unwrap_or(flow.transport.default_port()));
        }
        let to = fields.get(Name::To).and_then(Address::parse);
        Some(Self {
            link: flow.link(source),
            echo,
            lacks_tag: to.is_some_and(|to| to.tag().is_none()),
        })
    }

    /// A response with no body. `tag` goes, in hex, on a To that has none.
    pub(crate) fn respond(
        &self,
        status: Status,
        tag: &[u8],
        more_fields: impl FnOnce(&mut Writer),
    ) -> Transmit {
        let mut head = Writer::with_capacity(self.echo.len() + 256);
        head.raw("SIP/2.0 ")
            .number(status.0)
            .raw(" ")
            .raw(status.phrase())
            .end_line();
        head.append(&self.echo);
        if self.lacks_tag {
            head.raw(";tag=").hex(tag);
        }
        more_fields(head.end_line());
        Transmit {
            link: self.link.clone(),
            head: head.finish(0),
            body: Bytes::new(),
            branch_id: None,
        }
    }

    pub(crate) fn refuse(&self, refusal: &Refusal, tag: &[u8]) -> Transmit {
        self.respond(refusal.status, tag, |head| {
            for (name, value) in &refusal.fields {
                head.field(name, value);
            }
            head.warning(&refusal.why);
        })
    }
}

/// RFC 3261 §18.2.1 and RFC 3581 §4: tells the sender where its request came from.
fn write_top_via(head: &mut Writer, via: &Via<'_>, source: SocketAddr) {
    head.raw("Via: ").text(via.sent);
    let mut rport = false;
    for (name, value) in via.params.iter() {
        if name.eq_ignore_ascii_case("rport") {
            rport = true;
            head.raw(";rport=").number(source.port());
        } else if !name.eq_ignore_ascii_case("received") {
            head.raw(";")
                .text(name)
                .raw(if value.is_empty() { "" } else { "=" })
                .text(value);
        }
    }
    if rport || via.sent_by.ip() != Some(source.ip()) {
        head.raw(";received=").raw(&source.ip().to_string());
    }
}
