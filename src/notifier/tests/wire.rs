//! SIP as a subscriber writes and reads it.

use std::{fmt::Write, net::SocketAddr, sync::LazyLock};

use super::{database::Run, documents};
use crate::{
    notifier::{
        Authenticator, Credentials, Endpoint, InboundParser, Input, Keys, Notifier, Settings, Setup,
    },
    records::Shard,
    sip::{
        flow::{BranchId, Flow, Link, SendFailure, Transmit, Transport},
        header::Name,
        request::Request,
        response::Refusal,
    },
    usage::{Caller, Catalog},
    util::time::Timestamp,
};

static KEYS: LazyLock<Keys> = LazyLock::new(|| Keys::new(&[7; 32]));

const OURS: ([u8; 4], u16) = ([192, 0, 2, 1], 5060);
/// All subscribers are behind this SIP core.
const CORE: ([u8; 4], u16) = ([192, 0, 2, 2], 5060);

pub fn notifier(
    settings: &Settings,
    run: Run,
    home: &Shard,
    shared: bool,
    catalog: &Catalog,
) -> Notifier {
    let mut notifier = Notifier::new(Setup {
        settings: settings.clone(),
        keys: *KEYS,
        root: documents::root(),
        run,
        home: home.clone(),
        shared,
        version: catalog.version(),
    });
    let listeners = [Transport::Udp, Transport::Tcp].map(|transport| (transport, OURS.into()));
    notifier.open(Endpoint::new(listeners.into(), None, None));
    notifier
}

/// The real reader, fed from the core.
pub struct TestParser(InboundParser);

impl TestParser {
    pub fn new(settings: &Settings) -> Self {
        Self(InboundParser::new(
            *KEYS,
            documents::root(),
            settings.clone(),
        ))
    }

    pub fn read(&self, text: &str) -> Input {
        let flow = Flow::udp(OURS, CORE);
        Input::Message(self.0.read(text.as_bytes(), &flow, self))
    }
}

/// Believes From, and takes an Authorization field for the access token of whom it names.
impl Authenticator for TestParser {
    fn identify(&self, request: &Request<'_, '_>, _: Option<&str>) -> Result<Credentials, Refusal> {
        let token = request.fields.get(Name::Authorization);
        Ok(Credentials {
            asserted: vec![request.from.uri.parse().unwrap()],
            token: token.map(|holder| Caller::identified(holder.parse().unwrap())),
            challenge: None,
        })
    }
}

/// A SUBSCRIBE to the organisation's identity.
#[derive(Clone, Debug)]
pub struct Subscribe {
    /// Its Call-ID.
    pub call: usize,
    pub who: &'static str,
    /// The notifier's, within a dialog.
    pub tag: Option<String>,
    pub cseq: u32,
    pub expires: u32,
    /// With none, the request has no body.
    pub entries: &'static [&'static str],
    /// The parameters of Event.
    pub event: &'static str,
    /// With none, the core is the Contact.
    pub route: &'static str,
    /// Whole header lines.
    pub more: String,
}

impl Subscribe {
    pub fn new(call: usize, who: &'static str, entries: &'static [&'static str]) -> Self {
        Self {
            call,
            who,
            tag: None,
            cseq: 1,
            expires: 3600,
            entries,
            event: "",
            route: "192.0.2.2",
            more: String::new(),
        }
    }

    pub fn expires(self, expires: u32) -> Self {
        Self { expires, ..self }
    }

    pub fn route(self, route: &'static str) -> Self {
        Self { route, ..self }
    }

    pub fn event(self, event: &'static str) -> Self {
        Self { event, ..self }
    }

    pub fn with_token(mut self) -> Self {
        self.more += &format!("Authorization: {}\r\n", self.who);
        self
    }

    /// Asks for no NOTIFY if the state has this SIP-ETag.
    pub fn unless(mut self, sip_etag: &str) -> Self {
        self.more += &format!("Suppress-If-Match: {sip_etag}\r\n");
        self
    }

    pub fn text(&self) -> String {
        let Self {
            call,
            who,
            cseq,
            expires,
            event,
            route,
            more,
            ..
        } = self;
        let uri = documents::ORGANISATION;
        let tag = self
            .tag
            .as_ref()
            .map_or(String::new(), |tag| format!(";tag={tag}"));
        let path = match *route {
            "" => "m: <sip:ue@192.0.2.2>".into(),
            _ => format!("m: <sip:ue>\r\nRecord-Route: <sip:{route};lr>"),
        };
        let mut text = format!(
            "SUBSCRIBE {uri} SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.2;branch=z9hG4bK{call}.{cseq}\r\n\
             f: <{who}>;tag=1\r\nt: <{uri}>{tag}\r\ni: {call}\r\nCSeq: {cseq} SUBSCRIBE\r\n\
             {path}\r\no: xcap-diff{event}\r\n\
             Expires: {expires}\r\n{more}"
        );
        if self.entries.is_empty() {
            return text + "\r\n";
        }
        text += "c: application/resource-lists+xml\r\n\r\n\
                 <resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list>";
        for entry in self.entries {
            write!(text, "<entry uri='{entry}'/>").unwrap();
        }
        text + "</list></resource-lists>"
    }
}

/// What the core answers, if this is an OPTIONS.
pub fn respond_to_options(transmit: &Transmit) -> Option<String> {
    let head = str::from_utf8(transmit.head.strip_prefix(b"OPTIONS ")?).unwrap();
    let (_, fields) = head.split_once("\r\n").unwrap();
    Some(format!("SIP/2.0 483 Too Many Hops\r\n{fields}"))
}

/// What a NOTIFY says of a document, in ETags, or of an attribute, in values.
#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub sel: String,
    pub previous: Option<u64>,
    pub new: Option<u64>,
}

impl Item {
    pub fn new(sel: &str, previous: Option<u64>, new: Option<u64>) -> Self {
        let sel = sel.into();
        Self { sel, previous, new }
    }
}

/// A response or a NOTIFY, read without the notifier's own parser.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sent {
    pub at: Timestamp,
    /// `None` for a NOTIFY.
    pub status: Option<u16>,
    pub call: usize,
    pub tag: String,
    pub cseq: u32,
    pub via: String,
    /// Expires or Retry-After.
    pub seconds: u32,
    pub state: String,
    pub sip_etag: String,
    pub items: Vec<Item>,
    pub branch_id: Option<BranchId>,
    pub to: Option<SocketAddr>,
    pub over_tcp: bool,
}

impl Sent {
    pub fn read(transmit: &Transmit, at: Timestamp) -> Self {
        let head = str::from_utf8(&transmit.head).unwrap();
        let status = head
            .strip_prefix("SIP/2.0 ")
            .map(|rest| rest[..3].parse().unwrap());
        let (to, over_tcp) = match &transmit.link {
            Link::Datagram { to, .. } => (Some(*to), false),
            Link::Stream { to, .. } => (Some(to.address), true),
            Link::Connection(_) => (None, true),
        };
        let mut sent = Self {
            at,
            status,
            to,
            over_tcp,
            branch_id: transmit.branch_id,
            ..Self::default()
        };
        for (name, value) in head.split('\n').filter_map(|line| line.split_once(' ')) {
            let value = &value[..value.len() - 1];
            match (name, status) {
                ("From:", None) | ("To:", Some(_)) => {
                    sent.tag = value.rsplit_once('=').unwrap().1.into()
                }
                ("Call-ID:", _) => sent.call = value.parse().unwrap(),
                ("CSeq:", _) => sent.cseq = value.split_once(' ').unwrap().0.parse().unwrap(),
                ("Via:", _) => sent.via = value.into(),
                ("Expires:" | "Retry-After:", _) => sent.seconds = value.parse().unwrap(),
                ("Subscription-State:", _) => sent.state = value.into(),
                ("SIP-ETag:", _) => sent.sip_etag = value.into(),
                _ => {}
            }
        }
        let body = str::from_utf8(&transmit.body).unwrap();
        sent.items = body.split('\n').skip(2).filter_map(item).collect();
        sent
    }

    pub fn lost(&self, failure: SendFailure) -> Input {
        Input::SendFailed(self.branch_id.unwrap(), failure)
    }

    pub fn is_last(&self) -> bool {
        self.state.starts_with("terminated")
    }

    /// `more` is whole header lines.
    pub fn respond(&self, status: u16, more: &str) -> String {
        let Self { via, cseq, .. } = self;
        format!("SIP/2.0 {status} X\r\nVia: {via}\r\nCSeq: {cseq} NOTIFY\r\n{more}\r\n")
    }
}

fn item(line: &str) -> Option<Item> {
    let mut pieces = line.split('"').skip(1);
    let mut item = Item::new(pieces.next()?, None, None);
    while let Some(piece) = pieces.next() {
        let mut etag = || Some(u64::from_str_radix(pieces.next()?, 16).unwrap());
        match piece {
            " previous-etag=" => item.previous = etag(),
            " new-etag=" => item.new = etag(),
            _ if piece.starts_with('>') => item.new = Some(piece[1..2].parse().unwrap()),
            _ => {}
        }
    }
    Some(item)
}
