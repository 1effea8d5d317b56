//! What peers will refuse in our own certificate, found before they do.

use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use webpki::EndEntityCert;
use x509_cert::{
    Certificate,
    der::{
        Decode,
        oid::db::rfc5280::{ID_KP_CLIENT_AUTH, ID_KP_SERVER_AUTH},
    },
    ext::pkix::{ExtendedKeyUsage, SubjectAltName},
    time::Time,
};

use super::{
    names::{alternative_names, is_for_sip_host, listed},
    problem::{date, early, expired},
};

/// In seconds. Time to renew by hand, and less than an ACME client leaves.
const EXPIRY_NOTICE: u64 = 7 * 24 * 3600;

/// What our certificate is used for.
pub(crate) struct Uses<'a> {
    pub(crate) server: bool,
    pub(crate) client: bool,
    /// The hosts by which peers reach us, each with the key that says so.
    pub(crate) hosts: Vec<(&'static str, &'a str)>,
}

/// Each names a field, and says what to do.
pub(super) fn faults(der: &CertificateDer, uses: &Uses, now: UnixTime) -> Vec<String> {
    let (Ok(parsed), Ok(end_entity)) = (Certificate::from_der(der), EndEntityCert::try_from(der))
    else {
        return vec!["encoding: it is not strict DER; have it issued again".to_owned()];
    };
    let (fields, mut faults) = (parsed.tbs_certificate, Vec::new());

    let unix = |time: Time| UnixTime::since_unix_epoch(time.to_unix_duration());
    let from = unix(fields.validity.not_before);
    let until = unix(fields.validity.not_after);
    if until < now {
        faults.push(format!("notAfter: {}", expired(until)));
    } else if now < from {
        faults.push(format!("notBefore: {}", early(from)));
    } else if until.as_secs() - now.as_secs() < EXPIRY_NOTICE {
        faults.push(format!("notAfter: it expires at {}; renew it", date(until)));
    }

    if let Ok(Some((_, ExtendedKeyUsage(purposes)))) = fields.get() {
        for (needed, purpose, name, who) in [
            (uses.server, ID_KP_SERVER_AUTH, "serverAuth", "clients"),
            (
                uses.client,
                ID_KP_CLIENT_AUTH,
                "clientAuth",
                "next hops that ask for it",
            ),
        ] {
            if needed && !purposes.contains(&purpose) {
                faults.push(format!(
                    "extendedKeyUsage: {name} is missing, so {who} will refuse it; \
                     have it issued again with serverAuth and clientAuth"
                ));
            }
        }
    }

    if matches!(fields.get::<SubjectAltName>(), Ok(None)) {
        let advice = "it has none, and most peers ignore the common name; have it issued with one";
        faults.push(format!("subjectAltName: {advice}"));
        return faults;
    }
    for (key, host) in &uses.hosts {
        let is_covered = ServerName::try_from(host.trim_matches(['[', ']'])).is_ok_and(|name| {
            end_entity.verify_is_valid_for_subject_name(&name).is_ok()
                || is_for_sip_host(&end_entity, &name)
        });
        if !is_covered {
            faults.push(format!(
                "subjectAltName: it has {}, and not {host} of {key}; \
                 unless a proxy ends TLS for that name, have it issued again with it",
                listed(&alternative_names(der))
            ));
        }
    }
    faults
}
