//! The names in a certificate, as SIP reads them (RFC 5922 §7).

use std::{net::IpAddr, sync::Arc};

use rustls::{
    CommonState,
    pki_types::{CertificateDer, ServerName},
};
use webpki::EndEntityCert;

use crate::{
    sip::uri::{HostPort, Uri},
    util::log_limit,
};

/// The names in a certificate that the handshake verified.
#[derive(Clone, Debug)]
pub(crate) struct PeerCertificate(Arc<[String]>);

impl PeerCertificate {
    /// `None` if the peer showed no certificate.
    pub(crate) fn of(connection: &CommonState) -> Option<Self> {
        let der = connection.peer_certificates()?.first()?;
        Some(Self(alternative_names(der).into()))
    }

    /// Whether `name` is one of its DNS or URI alternative names, or the domain in a `sip:` one.
    /// §7.2: no wildcards.
    pub(crate) fn is_for(&self, name: &str) -> bool {
        let is_name = |own: &str| own.eq_ignore_ascii_case(name);
        (self.0.iter()).any(|own| is_name(own) || sip_domain(own).is_some_and(|d| is_name(d.host)))
    }

    /// For a peer that asserts an identity, and whose certificate does not allow it to.
    pub(crate) fn log_unlisted(&self, peer: IpAddr) {
        if log_limit::allows("trusted_certificates", (peer, &self.0)) {
            let names = listed(&self.0);
            tracing::warn!(
                %peer,
                "an asserted identity is ignored: the subjectAltName of the peer's certificate \
                 has {names}; to trust it, put one of its names in access.trusted_certificates \
                 (the common name and wildcards do not count)"
            );
        }
    }
}

/// Its DNS and URI ones.
pub(super) fn alternative_names(der: &CertificateDer) -> Vec<String> {
    let Ok(certificate) = EndEntityCert::try_from(der) else {
        return Vec::new();
    };
    let names = (certificate.valid_dns_names()).chain(certificate.valid_uri_names());
    names.map(str::to_owned).collect()
}

/// §7.1: `sip:` URIs name its domains, and DNS names do only where there is no such URI.
/// The RFC does not speak of addresses, which match as they do in HTTPS.
pub(super) fn is_for_sip_host(certificate: &EndEntityCert, host: &ServerName) -> bool {
    let uris = certificate.valid_uri_names();
    let domains: Vec<_> = uris.filter_map(sip_domain).collect();
    if let ServerName::IpAddress(address) = host {
        return (domains.iter()).any(|domain| domain.ip() == Some((*address).into()))
            || certificate.verify_is_valid_for_subject_name(host).is_ok();
    }
    let host = host.to_str();
    let is_host =
        |name: &str| (name.trim_end_matches('.')).eq_ignore_ascii_case(host.trim_end_matches('.'));
    match domains.is_empty() {
        true => certificate.valid_dns_names().any(is_host),
        false => domains.iter().any(|domain| is_host(domain.host)),
    }
}

/// §7.1: `sips:` does not count, and a URI with a user names no domain.
fn sip_domain(uri: &str) -> Option<HostPort<'_>> {
    let parsed = Uri::parse(uri)?;
    (!parsed.secure && !uri.contains('@')).then_some(parsed.address)
}

/// Short and escaped, for a log line.
pub(super) fn listed(names: &[String]) -> String {
    match names {
        [] => "no name".to_owned(),
        _ => format!("{:.300}", names.join(", ").escape_debug().to_string()).replace("\\\"", "\""),
    }
}
