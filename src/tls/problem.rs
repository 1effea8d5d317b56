//! Why a handshake failed: the field at fault, and what to do about it.

use std::{
    error::Error as StdError,
    fmt, io,
    net::IpAddr,
    time::{Duration, UNIX_EPOCH},
};

use rustls::{AlertDescription, CertificateError, Error, pki_types::UnixTime};

use super::names::listed;
use crate::util::log_limit;

/// A kind of connection, and our end of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    SipServer,
    SipClient,
    HttpServer,
    HttpClient,
}

impl Role {
    /// What `extendedKeyUsage` must allow in our certificate, and in the peer's.
    fn purposes(self) -> (&'static str, &'static str) {
        match self {
            Self::SipServer | Self::HttpServer => ("serverAuth", "clientAuth"),
            Self::SipClient | Self::HttpClient => ("clientAuth", "serverAuth"),
        }
    }

    fn connection(self) -> &'static str {
        match self {
            Self::SipServer => "inbound SIP",
            Self::SipClient => "outbound SIP",
            Self::HttpServer => "inbound HTTP",
            Self::HttpClient => "outbound HTTP",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Problem {
    /// Whose certificate it is in, if in any.
    subject: &'static str,
    field: &'static str,
    advice: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}: {}", self.subject, self.field, self.advice)
    }
}

impl Problem {
    /// `None` unless TLS is among the causes of `error`.
    pub(crate) fn of(error: &(dyn StdError + 'static), role: Role) -> Option<Self> {
        let Some(error) = error.downcast_ref::<Error>() else {
            // The source of an `io::Error` passes over the error that it wraps.
            return match error.downcast_ref().and_then(io::Error::get_ref) {
                Some(inner) => Self::of(inner, role),
                None => Self::of(error.source()?, role),
            };
        };
        let (subject, (field, advice)) = match error {
            Error::InvalidCertificate(fault) => {
                ("the peer's certificate: ", certificate_fault(fault, role))
            }
            Error::AlertReceived(alert) if let Some(refusal) = refusal_of_ours(*alert, role) => {
                ("the peer refused our certificate: ", refusal)
            }
            _ => ("", protocol_fault(error)),
        };
        Some(Self {
            subject,
            field,
            advice,
        })
    }

    /// For the first certificate of our own file, when it cannot be used at all.
    pub(super) fn in_file(fault: &CertificateError) -> String {
        let (field, advice) = certificate_fault(fault, Role::SipServer);
        format!("{field}: {advice}")
    }

    pub(crate) fn log(&self, role: Role, peer: IpAddr) {
        if log_limit::allows(self.field, (role, peer, &self.advice)) {
            let connection = role.connection();
            tracing::warn!(%peer, connection, "TLS handshake failed: {self}");
        }
    }
}

const REISSUE: &str = "have it issued again";

fn certificate_fault(fault: &CertificateError, role: Role) -> (&'static str, String) {
    use CertificateError::*;
    let (field, advice) = match fault {
        ExpiredContext { not_after, .. } => return ("notAfter", expired(*not_after)),
        NotValidYetContext { not_before, .. } => return ("notBefore", early(*not_before)),
        InvalidPurpose | InvalidPurposeContext { .. } => {
            let (_, wanted) = role.purposes();
            let advice = format!(
                "{wanted} is missing there or in an intermediate; \
                 {REISSUE} with serverAuth and clientAuth"
            );
            return ("extendedKeyUsage", advice);
        }
        NotValidForNameContext {
            expected,
            presented,
        } => {
            let (expected, presented) = (expected.to_str(), listed(presented));
            let rules = match role {
                Role::SipClient => {
                    "RFC 5922: wildcards and the common name do not count, \
                     nor do DNS names beside a sip: URI"
                }
                _ => "the common name does not count",
            };
            let advice = format!(
                "{expected} is wanted, and it has {presented}; \
                 {REISSUE} with that name, or reach the peer by one that it has ({rules})"
            );
            return ("subjectAltName", advice);
        }
        Expired => ("notAfter", "it is before notBefore; have it issued again"),
        UnknownIssuer => (
            "issuer",
            "no trusted CA signed it; add its CA to tls.ca, or have the peer send its intermediates",
        ),
        BadSignature => (
            "signature",
            "it does not verify; put the CA that signed it in tls.ca, not another of the same \
             name, and check that the peer uses the certificate's own key",
        ),
        UnsupportedSignatureAlgorithmContext { .. }
        | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => (
            "signatureAlgorithm",
            "it is not supported; have it issued again with SHA-256 or better, and with ECDSA, \
             Ed25519 or RSA keys of at least 2,048 bits",
        ),
        Other(other) if let Some(fault) = other.0.downcast_ref() => return path_fault(fault),
        _ => return ("encoding", format!("it is not usable ({fault}); {REISSUE}")),
    };
    (field, advice.to_owned())
}

/// The faults that rustls has no name of its own for.
fn path_fault(fault: &webpki::Error) -> (&'static str, String) {
    use webpki::Error::*;
    let (field, advice) = match fault {
        CaUsedAsEndEntity => (
            "basicConstraints",
            "it is a CA's own, as a self-signed one often is; have one issued with CA:FALSE",
        ),
        EndEntityUsedAsCa | PathLenConstraintViolated => (
            "basicConstraints",
            "an intermediate may not sign it; have that issued with CA:TRUE and enough pathlen",
        ),
        NameConstraintViolation => (
            "nameConstraints",
            "its CA may not sign one of its names; have it issued without that name",
        ),
        UnsupportedCertVersion => (
            "version",
            "it is not X.509 version 3; have it issued again with a subjectAltName",
        ),
        UnsupportedCriticalExtension => (
            "extensions",
            "an unknown one is marked critical; have it issued again without that mark",
        ),
        EmptyEkuExtension => (
            "extendedKeyUsage",
            "it is empty; have it issued again with serverAuth and clientAuth",
        ),
        _ => return ("encoding", format!("it is not usable ({fault}); {REISSUE}")),
    };
    (field, advice.to_owned())
}

/// An alert is all that the peer tells us (RFC 8446 §6.2).
fn refusal_of_ours(alert: AlertDescription, role: Role) -> Option<(&'static str, String)> {
    use AlertDescription::*;
    let (wanted, _) = role.purposes();
    let (field, advice) = match alert {
        UnknownCA | DecryptError => (
            "issuer",
            "have the peer trust our CA, and put any intermediates in tls.certificate".into(),
        ),
        CertificateExpired => (
            "notAfter or notBefore",
            "renew tls.certificate, or correct the peer's clock".into(),
        ),
        CertificateRevoked => (
            "serialNumber",
            "it is revoked; replace tls.certificate and tls.key".into(),
        ),
        UnsupportedCertificate => (
            "extendedKeyUsage",
            format!("check that tls.certificate has {wanted} there, and if not, {REISSUE}"),
        ),
        BadCertificate | CertificateUnknown | AccessDenied => (
            "subjectAltName, issuer or extendedKeyUsage",
            format!(
                "check that tls.certificate has the name that the peer expects, a CA that it \
                 trusts, and {wanted}; the peer's log says which"
            ),
        ),
        CertificateRequired => (
            "tls.certificate",
            "the peer requires one; set it and tls.key".into(),
        ),
        _ => return None,
    };
    Some((field, format!("it said {alert:?}; {advice}")))
}

fn protocol_fault(error: &Error) -> (&'static str, String) {
    let (field, advice) = match error {
        Error::InvalidMessage(_) => (
            "not TLS",
            "check the port; a balancer that sends a PROXY header must be in proxy_protocol",
        ),
        Error::PeerIncompatible(_) | Error::AlertReceived(_) => (
            "no agreement",
            "the peer needs TLS 1.2 or 1.3 with ECDHE and AES-GCM or ChaCha20, \
             and must accept the key type of tls.certificate, or its absence",
        ),
        _ => ("protocol error", "see the peer's log"),
    };
    (field, format!("{error}; {advice}"))
}

pub(super) fn expired(not_after: UnixTime) -> String {
    let date = date(not_after);
    format!("it expired at {date}; renew it, or correct this machine's clock")
}

pub(super) fn early(not_before: UnixTime) -> String {
    let date = date(not_before);
    format!("it is not valid until {date}; correct this machine's clock, or {REISSUE}")
}

/// X.509 has no year past 9999, which is also the last that this can write.
pub(super) fn date(time: UnixTime) -> impl fmt::Display {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(time.as_secs()))
}
