//! Certificates and TLS settings, for SIP and HTTP.

mod names;
mod own;
mod problem;
mod verifier;

use std::{
    path::{Path, PathBuf},
    sync::{Arc, OnceLock},
};

use anyhow::{Context, anyhow, bail, ensure};
use arc_swap::ArcSwap;
use hyper::body::Body;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use rustls::{
    ClientConfig, ConfigBuilder, RootCertStore, ServerConfig, WantsVerifier,
    client::WantsClientCert,
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, PrivateKeyDer, UnixTime, pem::PemObject},
    server::WebPkiClientVerifier,
    sign::{CertifiedKey, SingleCertAndKey},
};
use serde::Deserialize;

pub(crate) use self::{
    names::PeerCertificate,
    own::Uses,
    problem::{Problem, Role},
    verifier::Trust,
};
use crate::util::text_file;

pub(crate) type HttpClient<B> = Client<HttpsConnector<HttpConnector>, B>;

/// The `[tls]` table. All three are PEM files.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    /// Our certificate, then any intermediates.
    pub(crate) certificate: Option<PathBuf>,
    pub(crate) key: Option<PathBuf>,
    /// Verifies peers. Without it, servers are checked against the system's roots and clients
    /// are not asked for a certificate.
    pub(crate) ca: Option<PathBuf>,
}

/// A handle on the certificates in force. Ask it again for each new connection.
#[derive(Clone)]
pub(crate) struct Tls(Arc<ArcSwap<Certificates>>);

struct Certificates {
    ours: Option<Arc<CertifiedKey>>,
    ca: Option<Arc<RootCertStore>>,
    server: Option<Arc<ServerConfig>>,
    /// Made on first use: most servers never connect out, and the system's roots are many.
    client: OnceLock<Arc<ClientConfig>>,
    next_hop: OnceLock<Arc<ClientConfig>>,
}

impl Tls {
    pub(crate) fn load(settings: &Settings) -> anyhow::Result<Self> {
        let ours = match (&settings.certificate, &settings.key) {
            (Some(certificate), Some(key)) => Some(certified_key(certificate, key)?),
            (None, None) => None,
            _ => bail!("a TLS certificate and its key must be given together"),
        };
        let ca = settings.ca.as_deref().map(roots).transpose()?;
        let server = ours.clone().map(|ours| server_config(ours, ca.clone()));
        let current = Certificates {
            server: server.transpose()?,
            client: OnceLock::new(),
            next_hop: OnceLock::new(),
            ours,
            ca,
        };
        Ok(Self(Arc::new(ArcSwap::from_pointee(current))))
    }

    /// Puts `newer`'s certificates in force for every holder of this handle.
    pub(crate) fn replace(&self, newer: &Self) {
        self.0.store(newer.0.load_full());
    }

    /// `None` if we have no certificate.
    pub(crate) fn server_config(&self) -> Option<Arc<ServerConfig>> {
        self.0.load().server.clone()
    }

    /// Presents our certificate, if we have one, to a server that asks.
    pub(crate) fn client_config(&self) -> Arc<ClientConfig> {
        let current = self.0.load();
        let make =
            || current.client_config(client_builder().with_root_certificates(current.roots()));
        current.client.get_or_init(make).clone()
    }

    /// The same for a SIP next hop, whose name is checked as RFC 5922 says.
    pub(crate) fn next_hop_config(&self) -> Arc<ClientConfig> {
        let current = self.0.load();
        let make = || {
            let verifier = Trust::SipHost(current.roots()).verifier(&provider());
            let builder = client_builder().dangerous();
            current.client_config(builder.with_custom_certificate_verifier(verifier))
        };
        current.next_hop.get_or_init(make).clone()
    }

    /// What peers will refuse in our certificate.
    pub(crate) fn own_faults(&self, uses: &Uses) -> Vec<String> {
        let current = self.0.load();
        let first = current.ours.as_ref().and_then(|ours| ours.cert.first());
        first.map_or_else(Vec::new, |der| own::faults(der, uses, UnixTime::now()))
    }

    /// For `http:` and `https:` URLs.
    pub(crate) fn http_client<B: Body<Data: Send> + Send>(&self) -> HttpClient<B> {
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config((*self.client_config()).clone())
            .https_or_http()
            .enable_http1()
            .build();
        Client::builder(TokioExecutor::new()).build(connector)
    }
}

impl Certificates {
    fn roots(&self) -> Arc<RootCertStore> {
        self.ca.clone().unwrap_or_else(|| {
            let mut system = RootCertStore::empty();
            system.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            Arc::new(system)
        })
    }

    fn client_config(
        &self,
        builder: ConfigBuilder<ClientConfig, WantsClientCert>,
    ) -> Arc<ClientConfig> {
        Arc::new(match self.ours.clone() {
            Some(ours) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(ours))),
            None => builder.with_no_client_auth(),
        })
    }
}

fn client_builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .expect("the default provider supports the default versions")
}

fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn server_config(
    ours: Arc<CertifiedKey>,
    ca: Option<Arc<RootCertStore>>,
) -> anyhow::Result<Arc<ServerConfig>> {
    let verifier = match ca {
        Some(ca) => WebPkiClientVerifier::builder_with_provider(ca, provider())
            .allow_unauthenticated()
            .build()?,
        None => WebPkiClientVerifier::no_client_auth(),
    };
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(verifier)
        .with_cert_resolver(Arc::new(SingleCertAndKey::from(ours)));
    Ok(Arc::new(config))
}

fn certified_key(certificate: &Path, key: &Path) -> anyhow::Result<Arc<CertifiedKey>> {
    let (chain, private) = (certificates(certificate)?, private_key(key)?);
    let (certificate, key) = (certificate.display(), key.display());
    match CertifiedKey::from_der(chain, private, &provider()) {
        Ok(certified) => Ok(Arc::new(certified)),
        Err(rustls::Error::InconsistentKeys(_)) => {
            bail!("{key} is not the key of the first certificate in {certificate}")
        }
        Err(rustls::Error::InvalidCertificate(fault)) => {
            bail!("cannot use {certificate}: {}", Problem::in_file(&fault))
        }
        Err(error) => bail!("cannot use {certificate} with {key}: {error}"),
    }
}

fn read_pem(path: &Path) -> anyhow::Result<String> {
    // A DER or PKCS #12 file fails as text, and "save it as UTF-8" would mislead.
    text_file::read(path).map_err(|error| match error.downcast_ref::<std::io::Error>() {
        Some(_) => error,
        None => anyhow!("{} is not a PEM file", path.display()),
    })
}

fn certificates(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(read_pem(path)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .map_err(|_| anyhow!("{} has a damaged PEM section", path.display()))?;
    ensure!(
        !found.is_empty(),
        "{} holds no PEM certificate",
        path.display()
    );
    Ok(found)
}

fn private_key(path: &Path) -> anyhow::Result<PrivateKeyDer<'static>> {
    let pem = read_pem(path)?;
    let path = path.display();
    ensure!(
        !pem.contains("ENCRYPTED"),
        "{path} has a passphrase; remove it with `openssl pkey`"
    );
    PrivateKeyDer::from_pem_slice(pem.as_bytes())
        .map_err(|_| anyhow!("{path} holds no PEM private key"))
}

fn roots(path: &Path) -> anyhow::Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    for certificate in certificates(path)? {
        roots
            .add(certificate)
            .with_context(|| format!("{} has a bad certificate", path.display()))?;
    }
    Ok(Arc::new(roots))
}
