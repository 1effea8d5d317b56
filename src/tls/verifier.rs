//! Verifies a server's certificate where the rules of HTTPS do not apply.

use std::sync::Arc;

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor,
    },
    crypto::{
        CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    },
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use webpki::EndEntityCert;

use super::names::{alternative_names, is_for_sip_host};

/// What a server's certificate must satisfy.
#[derive(Debug)]
pub(crate) enum Trust {
    Any,
    /// A good chain, whatever its name.
    Chain(Arc<WebPkiServerVerifier>),
    ChainAndName(Arc<WebPkiServerVerifier>),
    /// A chain as in HTTPS, and a name as in RFC 5922.
    SipHost(Arc<RootCertStore>),
}

impl Trust {
    pub(crate) fn verifier(self, provider: &CryptoProvider) -> Arc<dyn ServerCertVerifier> {
        Arc::new(Verifier {
            trust: self,
            algorithms: provider.signature_verification_algorithms,
        })
    }
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let as_in_https = |chain: &WebPkiServerVerifier| {
            chain.verify_server_cert(end_entity, intermediates, host, ocsp, now)
        };
        match &self.trust {
            Trust::Any => Ok(ServerCertVerified::assertion()),
            Trust::ChainAndName(chain) => as_in_https(chain),
            Trust::Chain(chain) => match as_in_https(chain) {
                // The name is looked at last, so the chain is good.
                Err(Error::InvalidCertificate(
                    CertificateError::NotValidForName
                    | CertificateError::NotValidForNameContext { .. },
                )) => Ok(ServerCertVerified::assertion()),
                verdict => verdict,
            },
            Trust::SipHost(roots) => {
                let (parsed, all) = (
                    ParsedCertificate::try_from(end_entity)?,
                    self.algorithms.all,
                );
                verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, all)?;
                check_sip_host(end_entity, host)
            }
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn check_sip_host(der: &CertificateDer, host: &ServerName) -> Result<ServerCertVerified, Error> {
    if EndEntityCert::try_from(der).is_ok_and(|shown| is_for_sip_host(&shown, host)) {
        return Ok(ServerCertVerified::assertion());
    }
    Err(Error::from(CertificateError::NotValidForNameContext {
        expected: host.to_owned(),
        presented: alternative_names(der),
    }))
}
