//! Who sent a request.

use std::net::IpAddr;

use hyper::{
    HeaderMap, StatusCode,
    header::{AUTHORIZATION, HeaderName, RETRY_AFTER},
    http::request::Parts,
};

use super::{body::Holder, refusal::Refusal};
use crate::{
    access::{
        CredentialChecker, Protocol, RequestKind, TokenError, after_scheme, digest::DigestError,
        host_of, token::scope_claim,
    },
    documents::Documents,
    sip::{header::Address, identity::Identity},
    tls::PeerCertificate,
    usage::{Caller, Scopes},
    util::time::Timestamp,
};

static X_3GPP_ASSERTED: HeaderName = HeaderName::from_static("x-3gpp-asserted-identity");
static P_ASSERTED: HeaderName = HeaderName::from_static("p-asserted-identity");

/// The other end of a connection.
pub(crate) struct Peer {
    pub(crate) address: IpAddr,
    pub(super) certificate: Option<PeerCertificate>,
}

impl Peer {
    pub(super) fn holder(&self, caller: &Caller) -> Holder {
        match &caller.identity {
            Some(identity) => Holder::Known(identity.clone()),
            None => Holder::Anonymous(host_of(self.address)),
        }
    }
}

/// A token comes first, as over SIP: an asserted identity beside it is the IMS one.
/// Digest comes last: a proxy that asserts may pass on credentials that were meant for itself.
pub(super) fn identify(
    request: &Parts,
    peer: &Peer,
    checker: &CredentialChecker,
    documents: &Documents,
) -> Result<Caller, Refusal> {
    let authorization = authorization(&request.headers);
    if let Some(token) = after_scheme(authorization, "Bearer") {
        match checker.verify_token(token, Timestamp::now()) {
            Err(TokenError::NotAccepted) => {}
            verdict => return verdict.map_err(bad_token),
        }
    }
    if asserts(&request.headers) && checker.trusts(peer.address, peer.certificate.as_ref()) {
        return asserted(&request.headers, documents).map(Caller::identified);
    }
    if after_scheme(authorization, "Digest").is_some()
        && let Some(digest) = checker.digest()
    {
        let (method, uri) = (request.method.as_str(), request.uri.to_string());
        let now = Timestamp::now();
        return match digest.verify(RequestKind::Http, authorization, method, &uri, now) {
            Ok(identity) => Ok(Caller::identified(identity)),
            // RFC 7616 §3.4.6.
            Err(error @ DigestError::Uri) => Err(Refusal::new(StatusCode::BAD_REQUEST, error)),
            Err(error @ DigestError::RateLimited(seconds)) => {
                Err(Refusal::new(StatusCode::TOO_MANY_REQUESTS, error).with(RETRY_AFTER, seconds))
            }
            Err(error) => Err(challenge(checker, peer, error, error.is_stale())),
        };
    }
    Ok(Caller::anonymous())
}

/// The refusal for a caller that had to be known. It says why what they sent did not count.
pub(super) fn unidentified(
    headers: &HeaderMap,
    peer: &Peer,
    checker: &CredentialChecker,
) -> Refusal {
    let uses = |scheme| after_scheme(authorization(headers), scheme).is_some();
    let reason = if asserts(headers) {
        let address = peer.address;
        format!("{address} is not a trusted peer, so the identity that it asserts is ignored")
    } else if uses("Bearer") {
        TokenError::NotAccepted.to_string()
    } else if uses("Digest") {
        "this server has no Digest users".to_owned()
    } else if headers.contains_key(AUTHORIZATION) {
        "the only Authorization schemes are Bearer and Digest".to_owned()
    } else {
        "the request has no access token, Digest credentials or asserted identity".to_owned()
    };
    challenge(checker, peer, reason, false)
}

/// 401 if there are Digest users, else 403 as in TS 24.482.
fn challenge(
    checker: &CredentialChecker,
    peer: &Peer,
    reason: impl ToString,
    stale: bool,
) -> Refusal {
    let Some(digest) = checker.digest() else {
        return Refusal::new(StatusCode::FORBIDDEN, reason);
    };
    let bearer = checker.accepts_tokens().then(|| BEARER.to_owned());
    let challenges = digest.challenges(Protocol::Http, peer.address, Timestamp::now(), stale);
    let refusal = Refusal::new(StatusCode::UNAUTHORIZED, reason);
    (challenges.into_iter().chain(bearer)).fold(refusal, Refusal::with_challenge)
}

/// RFC 6750 §3: the scheme must have a parameter.
const BEARER: &str = "Bearer realm=\"xcapd\"";

fn bad_token(error: TokenError) -> Refusal {
    match error {
        TokenError::KeysUnavailable => Refusal::busy(error),
        TokenError::Scope => insufficient_scope(Scopes::ALL, error),
        _ => Refusal::new(StatusCode::UNAUTHORIZED, &error).with_challenge(format!(
            "{BEARER}, error=\"invalid_token\", error_description=\"{error}\""
        )),
    }
}

/// RFC 6750 §3.1.
pub(super) fn insufficient_scope(wanted: Scopes, reason: impl ToString) -> Refusal {
    let scope = scope_claim(wanted);
    Refusal::new(StatusCode::FORBIDDEN, reason).with_challenge(format!(
        "{BEARER}, error=\"insufficient_scope\", scope=\"{scope}\""
    ))
}

/// Empty if there is none. A Digest user name may be UTF-8.
fn authorization(headers: &HeaderMap) -> &str {
    let value = headers.get(AUTHORIZATION);
    value.map_or("", |value| str::from_utf8(value.as_bytes()).unwrap_or(""))
}

fn asserts(headers: &HeaderMap) -> bool {
    headers.contains_key(&X_3GPP_ASSERTED) || headers.contains_key(&P_ASSERTED)
}

/// Of several identities of one user, such as a `sip:` and a `tel:` one, the first that we know.
fn asserted(headers: &HeaderMap, documents: &Documents) -> Result<Identity, Refusal> {
    let (name, values_in): (_, fn(&str) -> Vec<&str>) = if headers.contains_key(&X_3GPP_ASSERTED) {
        (&X_3GPP_ASSERTED, quoted_or_addresses)
    } else {
        (&P_ASSERTED, addresses)
    };
    let texts = headers.get_all(name).into_iter();
    let mut identities: Vec<Identity> = texts
        .flat_map(|value| values_in(str::from_utf8(value.as_bytes()).unwrap_or("")))
        .filter_map(|uri| uri.parse().ok())
        .collect();
    let known = |identity| documents.catalog().policy().knows(identity);
    let chosen = match identities.len() {
        0 => {
            let reason = format!("{name} holds no sip: or tel: URI");
            return Err(Refusal::new(StatusCode::BAD_REQUEST, reason));
        }
        1 => 0,
        _ => identities.iter().position(known).unwrap_or(0),
    };
    Ok(identities.swap_remove(chosen))
}

/// `"sip:a@h", "tel:+1"`, or the same as in P-Asserted-Identity.
fn quoted_or_addresses(value: &str) -> Vec<&str> {
    let outside_quotes = || value.split('"').step_by(2);
    if outside_quotes().all(|between| matches!(between.trim(), "" | ",")) {
        let inside = value.split('"').skip(1).step_by(2);
        inside.map(|uri| uri.trim_matches(['<', '>'])).collect()
    } else {
        addresses(value)
    }
}

fn addresses(value: &str) -> Vec<&str> {
    Address::list(value).flatten().map(|a| a.uri).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_asserted_identity_may_be_bare_quoted_or_in_brackets() {
        for value in [
            "sip:a@h",
            "\"sip:a@h\"",
            "<sip:a@h>",
            "\"<sip:a@h>\"",
            "\"sip:admin@h\" <sip:a@h>",
        ] {
            assert_eq!(quoted_or_addresses(value), ["sip:a@h"], "{value}");
        }
        for value in ["\"tel:+1\", \"sip:a,b@h\"", "tel:+1, <sip:a,b@h>"] {
            assert_eq!(quoted_or_addresses(value), ["tel:+1", "sip:a,b@h"]);
        }
    }
}
