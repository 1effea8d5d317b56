//! Certificates and TLS settings, for SIP and HTTP.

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
    ClientConfig, CommonState, RootCertStore, ServerConfig,
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
    sign::{CertifiedKey, SingleCertAndKey},
};
use serde::Deserialize;

use crate::text_file;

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
pub(crate) struct Tls(Arc<ArcSwap<Material>>);

struct Material {
    ours: Option<Arc<SingleCertAndKey>>,
    ca: Option<Arc<RootCertStore>>,
    server: Option<Arc<ServerConfig>>,
    /// Made on first use: most servers never connect out, and the system's roots are many.
    client: OnceLock<Arc<ClientConfig>>,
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
        let material = Material {
            server: server.transpose()?,
            client: OnceLock::new(),
            ours,
            ca,
        };
        Ok(Self(Arc::new(ArcSwap::from_pointee(material))))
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
        let material = self.0.load();
        let config = material.client.get_or_init(|| {
            let builder = ClientConfig::builder_with_provider(provider())
                .with_safe_default_protocol_versions()
                .expect("the default provider supports the default versions")
                .with_root_certificates(material.ca.clone().unwrap_or_else(system_roots));
            Arc::new(match material.ours.clone() {
                Some(ours) => builder.with_client_cert_resolver(ours),
                None => builder.with_no_client_auth(),
            })
        });
        config.clone()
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

/// The names in a certificate that the handshake verified.
#[derive(Clone, Debug)]
pub(crate) struct PeerCertificate(Arc<[String]>);

impl PeerCertificate {
    /// `None` if the peer showed no certificate.
    pub(crate) fn of(connection: &CommonState) -> Option<Self> {
        let der = connection.peer_certificates()?.first()?;
        let certificate = webpki::EndEntityCert::try_from(der).ok()?;
        let names = certificate
            .valid_dns_names()
            .chain(certificate.valid_uri_names());
        Some(Self(names.map(str::to_owned).collect()))
    }

    /// Whether `name` is one of its DNS or URI alternative names. RFC 5922 §7.2: no wildcards.
    pub(crate) fn is_for(&self, name: &str) -> bool {
        self.0.iter().any(|own| own.eq_ignore_ascii_case(name))
    }
}

fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

fn server_config(
    ours: Arc<SingleCertAndKey>,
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
        .with_cert_resolver(ours);
    Ok(Arc::new(config))
}

fn certified_key(certificate: &Path, key: &Path) -> anyhow::Result<Arc<SingleCertAndKey>> {
    let (chain, private) = (certificates(certificate)?, private_key(key)?);
    let (certificate, key) = (certificate.display(), key.display());
    match CertifiedKey::from_der(chain, private, &provider()) {
        Ok(certified) => Ok(Arc::new(certified.into())),
        Err(rustls::Error::InconsistentKeys(_)) => {
            bail!("{key} is not the key of the first certificate in {certificate}")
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

fn system_roots() -> Arc<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    Arc::new(roots)
}
