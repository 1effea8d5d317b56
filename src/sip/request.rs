//! The checks that every request must pass (RFC 3261 §8.1.1, §8.2).

use super::{
    header::{Address, CSeq, Name, Via},
    message::{Fields, Message, StartLine},
    response::Refusal,
    status::Status,
    uri::Uri,
};
use crate::util::split_ascii::SplitAscii;

/// A request whose mandatory fields are all there and readable.
#[derive(Debug)]
pub(crate) struct Request<'a, 'b> {
    pub(crate) method: &'a str,
    pub(crate) uri: &'a str,
    pub(crate) via: Via<'a>,
    pub(crate) from: Address<'a>,
    pub(crate) to: Address<'a>,
    pub(crate) call_id: &'a str,
    pub(crate) cseq: u32,
    pub(crate) fields: &'b Fields<'a>,
    pub(crate) body: &'a [u8],
}

impl<'a, 'b> Request<'a, 'b> {
    pub(crate) fn check(message: &'b Message<'a>) -> Result<Self, Refusal> {
        let StartLine::Request {
            method,
            uri,
            version,
        } = message.start
        else {
            return Err(Refusal::bad_request("this is a response"));
        };
        if !version.eq_ignore_ascii_case("SIP/2.0") {
            return Err(Refusal::new(
                Status::VERSION_NOT_SUPPORTED,
                "only SIP/2.0 is spoken here",
            ));
        }
        if let Some(syntax_error) = message.syntax_error() {
            return Err(Refusal::bad_request(syntax_error.to_string()));
        }
        let fields = &message.fields;
        let cseq = required(fields, Name::CSeq, CSeq::parse)?;
        if cseq.method != method {
            return Err(Refusal::bad_request(
                "the method in CSeq is not that of the request",
            ));
        }
        let via = fields.values(Name::Via).next().and_then(Via::parse);
        Ok(Self {
            method,
            uri,
            via: via.ok_or_else(|| Refusal::bad_request("Via is malformed"))?,
            from: required(fields, Name::From, Address::parse)?,
            to: required(fields, Name::To, Address::parse)?,
            call_id: required(fields, Name::CallId, |id| (!id.is_empty()).then_some(id))?,
            cseq: cseq.number,
            fields,
            body: message.body,
        })
    }

    /// RFC 3261 §8.2.2, which comes after the check of the method.
    pub(crate) fn check_uri_and_extensions(&self) -> Result<(), Refusal> {
        let (scheme, _) = self.uri.split_ascii_or_end(b':');
        let is = |name| scheme.eq_ignore_ascii_case(name);
        if is("sip") || is("sips") {
            Uri::parse(self.uri)
                .ok_or_else(|| Refusal::bad_request("the Request-URI is malformed"))?;
        } else if !is("tel") {
            let why = "the Request-URI must be a sip:, sips: or tel: URI";
            return Err(Refusal::new(Status::UNSUPPORTED_URI_SCHEME, why));
        }
        let required: Vec<_> = self.fields.values(Name::Require).collect();
        if !required.is_empty() {
            let refusal = Refusal::new(
                Status::BAD_EXTENSION,
                "no extension in Require is supported",
            );
            return Err(refusal.with("Unsupported", required.join(", ")));
        }
        Ok(())
    }

    /// 405 for a method that SIP defines, 501 for any other (RFC 3261 §8.2.1, §21.5.2).
    pub(crate) fn refuse_method(&self, allowed: &'static str) -> Refusal {
        // Method names are case-sensitive, which rsip's parser overlooks.
        let defined = self
            .method
            .parse::<rsip::Method>()
            .is_ok_and(|m| m.to_string() == self.method);
        let status = if defined {
            Status::METHOD_NOT_ALLOWED
        } else {
            Status::NOT_IMPLEMENTED
        };
        Refusal::new(status, format!("the methods served here are {allowed}"))
            .with("Allow", allowed)
    }
}

/// A field that may occur at most once.
pub(crate) fn optional<'a, T>(
    fields: &Fields<'a>,
    name: Name,
    parse: impl FnOnce(&'a str) -> Option<T>,
) -> Result<Option<T>, Refusal> {
    let refuse = |fault| Refusal::bad_request(format!("{} {fault}", name.as_str()));
    let mut lines = fields.lines(name);
    match (lines.next(), lines.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => parse(value).map(Some).ok_or_else(|| refuse("is malformed")),
        (Some(_), Some(_)) => Err(refuse("stands more than once")),
    }
}

fn required<'a, T>(
    fields: &Fields<'a>,
    name: Name,
    parse: impl FnOnce(&'a str) -> Option<T>,
) -> Result<T, Refusal> {
    optional(fields, name, parse)?
        .ok_or_else(|| Refusal::bad_request(format!("{} is missing", name.as_str())))
}
