//! The body of a SUBSCRIBE: a resource list, an access token, or both.

use roxmltree::{Document, Node};

use crate::{
    sip::{
        header::{MediaType, Name, TokenWithParams},
        message::Fields,
        multipart,
        request::Request,
        response::Refusal,
        status::Status,
    },
    xml,
};

const LIST: &str = "application/resource-lists+xml";
const INFO: &str = "application/vnd.3gpp.mcptt-info+xml";
pub(super) const ACCEPTED: &str =
    "application/resource-lists+xml, application/vnd.3gpp.mcptt-info+xml, multipart/mixed";

/// The parts that matter, not yet parsed.
#[derive(Default)]
pub(super) struct Parts<'a> {
    pub(super) list: Option<&'a [u8]>,
    info: Option<&'a [u8]>,
}

impl<'a> Parts<'a> {
    pub(super) fn find(request: &Request<'a, '_>) -> Result<Self, Refusal> {
        let mut found = Self::default();
        if request.body.trim_ascii().is_empty() {
            return Ok(found);
        }
        let fields = request.fields;
        if fields
            .values(Name::ContentEncoding)
            .any(|name| !name.eq_ignore_ascii_case("identity"))
        {
            let refusal = unsupported("the body must not be compressed");
            return Err(refusal.with("Accept-Encoding", "identity"));
        }
        let kind = fields.get(Name::ContentType).and_then(MediaType::parse);
        let kind = kind.ok_or_else(|| Refusal::bad_request("a body needs a Content-Type"))?;
        if !kind.is("multipart/mixed") {
            if !found.take(kind, request.body)? && !is_optional(fields) {
                let why = "the body must be a resource list, bare or in multipart/mixed";
                return Err(unsupported(why));
            }
            return Ok(found);
        }
        let boundary = kind
            .params
            .unquoted("boundary")
            .filter(|boundary| !boundary.is_empty());
        let boundary =
            boundary.ok_or_else(|| Refusal::bad_request("multipart/mixed has no boundary"))?;
        let parts = multipart::parts(request.body, &boundary)
            .map_err(|unclosed| Refusal::bad_request(unclosed.to_string()))?;
        for part in parts {
            let Some(kind) = part
                .fields
                .get(Name::ContentType)
                .and_then(MediaType::parse)
            else {
                continue;
            };
            // Other parts are a SIP core's additions, but this one may stand for the list.
            if kind.is("message/external-body") && !is_optional(&part.fields) {
                let why = "a part given by reference is not fetched; send it inline";
                return Err(unsupported(why));
            }
            found.take(kind, part.body)?;
        }
        Ok(found)
    }

    /// False for a type that means nothing here.
    fn take(&mut self, kind: MediaType<'_>, body: &'a [u8]) -> Result<bool, Refusal> {
        let (place, name) = if kind.is(LIST) {
            (&mut self.list, LIST)
        } else if kind.is(INFO) {
            (&mut self.info, INFO)
        } else if kind.is("application/mikey") {
            let why = "application/mikey asks for encrypted bodies, which are not supported";
            return Err(unsupported(why));
        } else {
            return Ok(false);
        };
        match place.replace(body) {
            None => Ok(true),
            Some(_) => Err(Refusal::bad_request(format!(
                "the body has two {name} parts"
            ))),
        }
    }

    pub(super) fn token(&self) -> Result<Option<String>, Refusal> {
        let Some(info) = self.info else {
            return Ok(None);
        };
        // The parser's message could quote the token.
        let document = parse(info).map_err(|fault| {
            Refusal::bad_request(format!(
                "the mcptt-info part is not well-formed XML at line {}",
                fault.line
            ))
        })?;
        let path = ["mcptt-Params", "mcptt-access-token"];
        let holder = path.iter().try_fold(document.root_element(), |node, name| {
            children(node, name).next()
        });
        let Some(holder) = holder else {
            return Ok(None);
        };
        if holder.attribute("type") == Some("Encrypted") {
            let why = "an encrypted access token (MIKEY) is not supported";
            return Err(unsupported(why));
        }
        let token = children(holder, "mcpttString")
            .next()
            .unwrap_or(holder)
            .text();
        Ok(token
            .map(str::trim)
            .filter(|token| !token.is_empty())
            .map(str::to_owned))
    }
}

/// Scenario files indent their bodies, which would put white space before the declaration.
pub(super) fn parse(bytes: &[u8]) -> Result<Document<'_>, xml::XmlError> {
    xml::parse(bytes.trim_ascii(), &xml::Limits::default())
}

pub(super) fn children<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    parent
        .children()
        .filter(move |child| child.tag_name().name() == name)
}

/// RFC 3261 §20.11.
fn is_optional(fields: &Fields<'_>) -> bool {
    let disposition = fields
        .get(Name::ContentDisposition)
        .and_then(TokenWithParams::parse);
    disposition
        .and_then(|d| d.params.get("handling"))
        .is_some_and(|h| h.eq_ignore_ascii_case("optional"))
}

fn unsupported(why: &'static str) -> Refusal {
    Refusal::new(Status::UNSUPPORTED_MEDIA_TYPE, why).with("Accept", ACCEPTED)
}
