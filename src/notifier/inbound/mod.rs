//! Reads a message as far as that needs no state, so that any thread can do it.

mod body;
mod list;
mod subscribe;

pub(crate) use subscribe::{Authenticator, Credentials, PACKAGE, Resources, SubscribeRequest};

use super::{keys::Keys, settings::Settings, watch::MaxRate};
use crate::{
    records::SubscriptionId,
    sip::{
        flow::{BranchId, Flow, Transmit},
        framing::FramingError,
        header::{self, Address, CSeq, Name, TokenWithParams, Via},
        identity::Identity,
        message::{Message, StartLine},
        request::Request,
        response::{Refusal, Responder},
        status::Status,
        transaction::RequestKey,
    },
    xcap::uri::XcapRoot,
};

const ALLOW: &str = "SUBSCRIBE, OPTIONS, CANCEL, ACK";

/// A message that has been read.
pub(crate) enum Inbound {
    Ignored,
    /// The response to a request that needed no state.
    Stateless(Transmit),
    Response(Response),
    Cancel(Box<Incoming>),
    Subscribe(Box<Subscribe>),
}

impl Inbound {
    /// Whom a SUBSCRIBE has proved to be from.
    pub(crate) fn subscriber(&self) -> Option<&Identity> {
        let Self::Subscribe(subscribe) = self else {
            return None;
        };
        subscribe.identity()
    }
}

/// A response to a NOTIFY, or to an OPTIONS that checks its hop.
pub(crate) struct Response {
    pub(super) branch_id: BranchId,
    pub(super) to_options: bool,
    pub(super) status: Status,
    pub(super) retry_after: Option<u32>,
    pub(super) contact: Option<Box<str>>,
    /// Set if there is an Event field (RFC 6446 §4.1).
    pub(super) max_rate: Option<Option<MaxRate>>,
}

/// A request that awaits its response.
pub(crate) struct Incoming {
    pub(super) responder: Responder,
    pub(super) key: RequestKey,
    pub(super) flow: Flow,
}

/// A SUBSCRIBE. A retransmission is recognised before the verdict counts, as Digest works once.
pub(crate) struct Subscribe {
    pub(super) incoming: Incoming,
    /// Set within a dialog.
    pub(super) id: Option<SubscriptionId>,
    pub(super) parsed: Result<SubscribeRequest, Refusal>,
}

impl Subscribe {
    /// Whom it has proved to be from: the token's identity, if there is one.
    pub(super) fn identity(&self) -> Option<&Identity> {
        let Credentials {
            token, asserted, ..
        } = &self.parsed.as_ref().ok()?.credentials;
        let holder = token.as_ref().and_then(|caller| caller.identity.as_ref());
        holder.or(asserted.first())
    }
}

/// Turns bytes into an [`Inbound`].
pub(crate) struct InboundParser {
    keys: Keys,
    lists: list::Lists,
    settings: Settings,
}

impl InboundParser {
    pub(crate) fn new(keys: Keys, root: XcapRoot, settings: Settings) -> Self {
        Self {
            keys,
            lists: list::Lists::new(root, settings.max_entries),
            settings,
        }
    }

    pub(crate) fn read(
        &self,
        bytes: &[u8],
        flow: &Flow,
        authenticator: &impl Authenticator,
    ) -> Inbound {
        let Some(message) = Message::parse(bytes) else {
            tracing::debug!(peer = %flow.remote, "ignored {} bytes that are not SIP", bytes.len());
            return Inbound::Ignored;
        };
        if let StartLine::Response(status) = message.start {
            return read_response(&message, status).map_or(Inbound::Ignored, Inbound::Response);
        }
        let Some(responder) = responder(&message, flow) else {
            return Inbound::Ignored;
        };
        let request = match check(&message) {
            Ok(request) => request,
            Err(refusal) => return self.refuse(&responder, &refusal, bytes, flow),
        };
        let key = self.key(&request);
        let incoming = Incoming {
            responder,
            key,
            flow: flow.clone(),
        };
        match request.method {
            "CANCEL" => Inbound::Cancel(Box::new(incoming)),
            "OPTIONS" => {
                let tag = key.request.to_be_bytes();
                Inbound::Stateless(incoming.responder.respond(Status::OK, &tag, |head| {
                    head.field("Allow", ALLOW).field("Allow-Events", PACKAGE);
                    head.field("Accept", body::ACCEPTED);
                }))
            }
            _ => {
                let id = request.to.tag().map(|tag| self.keys.read_tag(tag));
                let parsed = match id {
                    Some(None) => Err(no_such_dialog()),
                    _ => SubscribeRequest::read(
                        &request,
                        flow,
                        &self.settings,
                        &self.lists,
                        authenticator,
                    ),
                };
                Inbound::Subscribe(Box::new(Subscribe {
                    incoming,
                    id: id.flatten(),
                    parsed,
                }))
            }
        }
    }

    /// Refuses the start of a message that will not be read.
    pub(crate) fn refuse_unframed(&self, bytes: &[u8], flow: &Flow, why: FramingError) -> Inbound {
        let status = match why {
            FramingError::TooLarge(_) => Status::MESSAGE_TOO_LARGE,
            FramingError::NoLength => Status::BAD_REQUEST,
        };
        self.refuse_unread(bytes, flow, &Refusal::new(status, why.to_string()))
    }

    pub(crate) fn refuse_unread(&self, bytes: &[u8], flow: &Flow, refusal: &Refusal) -> Inbound {
        match Message::parse(bytes).and_then(|message| responder(&message, flow)) {
            Some(responder) => self.refuse(&responder, refusal, bytes, flow),
            None => Inbound::Ignored,
        }
    }

    fn refuse(
        &self,
        responder: &Responder,
        refusal: &Refusal,
        bytes: &[u8],
        flow: &Flow,
    ) -> Inbound {
        audit(refusal, flow, None);
        // RFC 3261 §8.2.7: with no state, the same request must still get the same tag.
        Inbound::Stateless(responder.refuse(refusal, &self.keys.hash(&[bytes]).to_be_bytes()))
    }

    fn key(&self, request: &Request<'_, '_>) -> RequestKey {
        let hash = |parts: [Option<&str>; 3], number: u32| {
            let [a, b, c] = parts.map(|part| part.unwrap_or_default().as_bytes());
            self.keys.hash(&[a, b, c, &number.to_le_bytes()])
        };
        let dialog = [Some(request.call_id), request.from.tag(), request.to.tag()];
        RequestKey {
            request: hash(dialog, request.cseq),
            path: hash([Some(request.via.sent), request.via.branch(), None], 0),
        }
    }
}

/// `None` for what must not or cannot be answered.
fn responder(message: &Message<'_>, flow: &Flow) -> Option<Responder> {
    let StartLine::Request { method, .. } = message.start else {
        return None;
    };
    if method == "ACK" {
        return None;
    }
    let responder = Responder::new(&message.fields, flow);
    if responder.is_none() {
        tracing::debug!(peer = %flow.remote, "ignored a request with no Via to answer to");
    }
    responder
}

fn check<'a, 'b>(message: &'b Message<'a>) -> Result<Request<'a, 'b>, Refusal> {
    let request = Request::check(message)?;
    match request.method {
        "SUBSCRIBE" | "OPTIONS" => request.check_uri_and_extensions()?,
        "CANCEL" => {}
        _ => return Err(request.refuse_method(ALLOW)),
    }
    Ok(request)
}

fn read_response(message: &Message<'_>, status: Status) -> Option<Response> {
    let fields = &message.fields;
    let branch_id = BranchId::from_branch(Via::parse(fields.values(Name::Via).next()?)?.branch()?)?;
    // RFC 3261 §17.1.3 matches the method too, and §18.3 discards a broken response.
    let method = CSeq::parse(fields.get(Name::CSeq)?)?.method;
    if !matches!(method, "NOTIFY" | "OPTIONS") || message.syntax_error().is_some() {
        return None;
    }
    let event = fields
        .get(Name::Event)
        .and_then(TokenWithParams::parse)
        .filter(|e| e.token == PACKAGE);
    let contact = fields.get(Name::Contact).and_then(Address::parse);
    Some(Response {
        branch_id,
        to_options: method == "OPTIONS",
        status,
        retry_after: fields.get(Name::RetryAfter).and_then(header::seconds),
        contact: contact
            .and_then(|contact| subscribe::target(contact.uri))
            .map(Box::from),
        max_rate: event.map(|event| event.params.get("max-rate").and_then(MaxRate::parse)),
    })
}

pub(super) fn no_such_dialog() -> Refusal {
    let why = "there is no such subscription; subscribe anew";
    Refusal::new(Status::NO_SUCH_DIALOG, why)
}

pub(super) fn audit(refusal: &Refusal, flow: &Flow, caller: Option<&Identity>) {
    tracing::info!(
        target: "audit",
        protocol = "sip",
        peer = %flow.remote,
        caller = caller.map(Identity::as_str),
        status = refusal.status.0,
        why = ?refusal.why,
        "refused"
    );
}
