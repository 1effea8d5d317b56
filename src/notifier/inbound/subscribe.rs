//! What a SUBSCRIBE asks for.

use std::net::SocketAddr;

use super::{body, list::Lists};
use crate::{
    diff::Body,
    notifier::{
        settings::{Indirection, Settings},
        watch::{DiffMode, Entry, MaxRate, NotifyOptions, Reference, RequestTarget},
    },
    sip::{
        dialog::{Dialog, DialogParts},
        flow::Flow,
        header::{self, Address, MediaType, Name, TokenWithParams},
        identity::Identity,
        request::{Request, optional},
        response::Refusal,
        status::Status,
        uri::Uri,
    },
    usage::Caller,
};

pub(crate) const PACKAGE: &str = "xcap-diff";
/// Several times what an IMS core produces. It bounds what a subscription keeps.
const MAX_DIALOG_TEXT: usize = 8192;
const MAX_TARGET: usize = 1024;

/// What the credentials in a SUBSCRIBE prove.
#[derive(Debug, Default)]
pub(crate) struct Credentials {
    /// Asserted by a trusted peer, or proved by Digest.
    pub(crate) asserted: Vec<Identity>,
    pub(crate) token: Option<Caller>,
    /// The response to give if an identity is needed and there is none.
    pub(crate) challenge: Option<Refusal>,
}

/// Checks credentials for the peer that a message came from.
pub(crate) trait Authenticator {
    fn identify(
        &self,
        request: &Request<'_, '_>,
        token: Option<&str>,
    ) -> Result<Credentials, Refusal>;
}

/// What to watch.
#[derive(Debug)]
pub(crate) enum Resources {
    List(Vec<Entry>),
    /// No list: at first the Request-URI decides, if it can; a refresh keeps what it has.
    Unlisted(Option<RequestTarget>),
}

impl Resources {
    pub(crate) fn entries(&self) -> &[Entry] {
        match self {
            Self::List(entries) => entries,
            Self::Unlisted(_) => &[],
        }
    }
}

/// A SUBSCRIBE that has passed the checks that need no state.
#[derive(Debug)]
pub(crate) struct SubscribeRequest {
    pub(crate) dialog: Dialog,
    pub(crate) cseq: u32,
    pub(crate) credentials: Credentials,
    pub(crate) resources: Resources,
    pub(crate) options: NotifyOptions,
    pub(crate) expires: Option<u32>,
    /// Suppress-If-Match (RFC 5839).
    pub(crate) condition: Option<Box<str>>,
    /// It asks for `rport`, came through no proxy, and is not where its Contact says.
    pub(crate) behind_nat: bool,
    /// RFC 3261 §12.1.1: our Contact must be a `sips:` URI.
    pub(crate) secure: bool,
}

impl SubscribeRequest {
    pub(super) fn read(
        request: &Request<'_, '_>,
        flow: &Flow,
        settings: &Settings,
        lists: &Lists,
        authenticator: &impl Authenticator,
    ) -> Result<Self, Refusal> {
        let fields = request.fields;
        let condition = optional(fields, Name::SuppressIfMatch, Some)?;
        let options = options(request, settings.indirection, condition == Some("*"))?;
        let expires = optional(fields, Name::Expires, header::seconds)?;
        let dialog = dialog(request)?;
        let parts = body::Parts::find(request)?;
        let credentials = authenticator.identify(request, parts.token()?.as_deref())?;
        let resources = match parts.list {
            Some(list) => Resources::List(lists.entries(list)?),
            None => Resources::Unlisted(request.uri.parse().ok().map(|identity: Identity| {
                let auid = Uri::parse(request.uri).and_then(|uri| uri.params.get("auid"));
                RequestTarget {
                    identity,
                    auid: auid.map(Box::from),
                }
            })),
        };
        let first_hop = dialog.parts().first_hop();
        let claimed = || {
            let address = Uri::parse(first_hop?)?.address;
            Some(SocketAddr::new(address.ip()?, address.port.unwrap_or(5060)))
        };
        let behind_nat = settings.follow_rport
            && !flow.transport.is_stream()
            && request.via.wants_rport()
            && fields.values(Name::Via).nth(1).is_none()
            && claimed() != Some(flow.remote);
        Ok(Self {
            secure: Uri::is_secure(request.uri) || first_hop.is_some_and(Uri::is_secure),
            dialog,
            cseq: request.cseq,
            credentials,
            resources,
            options,
            expires,
            condition: condition.map(Box::from),
            behind_nat,
        })
    }
}

fn options(
    request: &Request<'_, '_>,
    indirection: Indirection,
    suppressed: bool,
) -> Result<NotifyOptions, Refusal> {
    let event = optional(request.fields, Name::Event, TokenWithParams::parse)?;
    let Some(event) = event.filter(|event| event.token == PACKAGE) else {
        let refusal = Refusal::new(Status::BAD_EVENT, "Event must be xcap-diff");
        return Err(refusal.with("Allow-Events", PACKAGE));
    };
    let max_rate = event.params.get("max-rate").map(|rate| {
        let why = "max-rate must be a number of notifications a second above 0, such as 0.1";
        MaxRate::parse(rate).ok_or_else(|| Refusal::bad_request(why))
    });
    let id = event.params.get("id");
    if id.is_some_and(|id| id.len() > 256) {
        let why = "the id in Event is longer than 256 bytes";
        return Err(Refusal::bad_request(why));
    }
    Ok(NotifyOptions {
        mode: event
            .params
            .get("diff-processing")
            .map_or(DiffMode::NoPatching, DiffMode::parse),
        reference: reference(request, indirection)?,
        max_rate: max_rate.transpose()?,
        event_id: id.map(Into::into),
        suppressed,
    })
}

fn reference(request: &Request<'_, '_>, indirection: Indirection) -> Result<Reference, Refusal> {
    let (mut inline, mut external) = (request.fields.get(Name::Accept).is_none(), false);
    let ranges = request
        .fields
        .values(Name::Accept)
        .filter_map(MediaType::parse);
    for range in ranges.filter(|range| !range.is_declined()) {
        inline |= range.is(Body::MIME) || range.covers("application");
        // RFC 4483 §5.1: a wildcard does not say that the subscriber will fetch a URL.
        external |= range.is("message/external-body") && indirection != Indirection::Never;
    }
    match (inline, external) {
        (true, false) => Ok(Reference::Never),
        (true, true) if indirection == Indirection::Auto => Ok(Reference::IfNeeded),
        (_, true) => Ok(Reference::Always),
        (false, false) => {
            let why = "Accept must include application/xcap-diff+xml";
            Err(Refusal::new(Status::NOT_ACCEPTABLE, why).with("Accept", Body::MIME))
        }
    }
}

/// The part of a Contact URI that requests are sent to.
pub(super) fn target(uri: &str) -> Option<&str> {
    Uri::parse(uri)
        .map(|uri| uri.without_headers)
        .filter(|target| target.len() <= MAX_TARGET)
}

/// The target is empty if a refresh has no Contact.
fn dialog(request: &Request<'_, '_>) -> Result<Dialog, Refusal> {
    let fields = request.fields;
    let mut contacts = fields.values(Name::Contact);
    let target = match (contacts.next(), contacts.next()) {
        (None, _) if request.to.tag().is_some() => Some(""),
        (Some(contact), None) => Address::parse(contact).and_then(|contact| target(contact.uri)),
        _ => None,
    };
    let target = target.ok_or_else(|| {
        Refusal::bad_request(format!(
            "Contact must be one sip: or sips: URI of at most {MAX_TARGET} bytes"
        ))
    })?;
    let routes: Vec<_> = fields.values(Name::RecordRoute).collect();
    if !routes.iter().all(|route| {
        Address::parse(route)
            .and_then(|a| Uri::parse(a.uri))
            .is_some()
    }) {
        return Err(Refusal::bad_request("Record-Route is malformed"));
    }
    let parts = DialogParts {
        call_id: request.call_id,
        local: fields.get(Name::To).unwrap_or_default(),
        remote: fields.get(Name::From).unwrap_or_default(),
        target,
        routes: &routes.join(","),
    };
    if parts.len() > MAX_DIALOG_TEXT {
        let why = format!(
            "Call-ID, From, To, Contact and Record-Route together exceed {MAX_DIALOG_TEXT} bytes"
        );
        return Err(Refusal::new(Status::MESSAGE_TOO_LARGE, why));
    }
    Ok(Dialog::new(parts))
}
