//! Who sent a SIP request: its asserted identity, Digest credentials and access token.

use std::net::IpAddr;

use crate::{
    access::{self, CredentialChecker, Protocol, RequestKind, TokenError, digest::DigestError},
    notifier::{Authenticator, Credentials},
    sip::{
        header::{Address, Name},
        request::Request,
        response::Refusal,
        status::Status,
    },
    tls::PeerCertificate,
    util::time::Timestamp,
};

/// For the requests of one peer.
pub(super) struct SipAuthenticator<'a> {
    pub(super) checker: &'a CredentialChecker,
    pub(super) address: IpAddr,
    pub(super) certificate: Option<&'a PeerCertificate>,
}

impl Authenticator for SipAuthenticator<'_> {
    fn identify(
        &self,
        request: &Request<'_, '_>,
        token: Option<&str>,
    ) -> Result<Credentials, Refusal> {
        let mut credentials = Credentials::default();
        let mut asserted = request.fields.values(Name::AssertedIdentity).peekable();
        if asserted.peek().is_some() {
            if self.checker.trusts(self.address, self.certificate) {
                // RFC 3325 §9.1: at most a sip: and a tel: identity.
                let identities =
                    asserted.filter_map(|value| Address::parse(value)?.uri.parse().ok());
                credentials.asserted.extend(identities.take(2));
            } else {
                let why = format!(
                    "P-Asserted-Identity is ignored: {} is not in access.trusted_peers",
                    self.address
                );
                credentials.challenge = Some(Refusal::new(Status::FORBIDDEN, why));
            }
        }
        if credentials.asserted.is_empty() {
            self.try_digest(request, &mut credentials);
        }
        // Behind a SIP core, a server that checks no tokens still knows who is asking.
        let needs_token = || self.checker.accepts_tokens() || credentials.asserted.is_empty();
        if let Some(token) = token.filter(|_| needs_token()) {
            let verified = self.checker.verify_token(token, Timestamp::now());
            credentials.token = Some(verified.map_err(refuse_token)?);
        }
        Ok(credentials)
    }
}

impl SipAuthenticator<'_> {
    fn try_digest(&self, request: &Request<'_, '_>, credentials: &mut Credentials) {
        let Some(digest) = self.checker.digest() else {
            return;
        };
        let now = Timestamp::now();
        let is_digest = |value: &&str| access::after_scheme(value, "Digest").is_some();
        let offers = request.fields.lines(Name::Authorization).filter(is_digest);
        let kind = match request.to.tag() {
            Some(_) => RequestKind::Refresh,
            None => RequestKind::Subscribe,
        };
        let mut failure = None;
        // One for each realm on the way; the bound keeps a request from trying many passwords.
        for offer in offers.take(2) {
            match digest.verify(kind, offer, request.method, request.uri, now) {
                Ok(identity) => return credentials.asserted.push(identity),
                // Not 503, for which a proxy would take this node out of service for everybody.
                Err(error @ DigestError::RateLimited(seconds)) => {
                    let refusal = Refusal::new(Status::FORBIDDEN, error.to_string());
                    credentials.challenge = Some(refusal.with("Retry-After", seconds));
                    return;
                }
                Err(error) => failure = Some(error),
            }
        }
        let why = failure.map_or_else(
            || "no identity: answer this Digest challenge".into(),
            |error| error.to_string(),
        );
        let stale = failure.is_some_and(DigestError::is_stale);
        let challenges = digest.challenges(Protocol::Sip, self.address, now, stale);
        let refusal = Refusal::new(Status::UNAUTHORIZED, why);
        let add = |refusal: Refusal, challenge| refusal.with("WWW-Authenticate", challenge);
        credentials.challenge = Some(challenges.iter().fold(refusal, add));
    }
}

fn refuse_token(error: TokenError) -> Refusal {
    match error {
        TokenError::KeysUnavailable => Refusal::new(Status::UNAVAILABLE, error.to_string())
            .with("Retry-After", fastrand::u32(2..=15)),
        _ => Refusal::new(Status::FORBIDDEN, error.to_string()),
    }
}
