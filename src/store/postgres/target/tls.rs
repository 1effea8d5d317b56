//! TLS to the database, as libpq's `ssl*` parameters ask for it.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use rustls::{
    ClientConfig, RootCertStore,
    client::WebPkiServerVerifier,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    version::{TLS12, TLS13},
};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::parameters::{Parameters, invalid};
use crate::{store::Result, tls::Trust};

const MODES: [&str; 6] = [
    "disable",
    "allow",
    "prefer",
    "require",
    "verify-ca",
    "verify-full",
];
const VERSIONS: [&str; 4] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

/// How much of the server's certificate is checked.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Check {
    Nothing,
    Chain,
    ChainAndName,
}

/// `ca` is the setting of that name.
pub(super) fn configure(
    parameters: &Parameters,
    ca: Option<&Path>,
    is_local: bool,
) -> Result<(SslMode, MakeRustlsConnect)> {
    let root = parameters.get("sslrootcert");
    let is_named = ca.is_some() || root.is_some();
    let ca = ca.or(root.filter(|root| *root != "system").map(Path::new));
    let personal = default_file(parameters, "root.crt").filter(|_| !is_named);
    let (mode, check) = match parameters.one_of("sslmode", &MODES)? {
        None if is_local && !is_named => (SslMode::Disable, Check::Nothing),
        Some("disable") => (SslMode::Disable, Check::Nothing),
        Some("allow" | "prefer") if is_named => (SslMode::Prefer, Check::Chain),
        Some("allow" | "prefer") => (SslMode::Prefer, Check::Nothing),
        Some("require") if !is_named && personal.is_none() => (SslMode::Require, Check::Nothing),
        // With the system's roots, anybody can get a certificate that has a good chain.
        Some("verify-ca") if ca.is_some() => (SslMode::Require, Check::Chain),
        Some("require" | "verify-ca") if personal.is_some() => (SslMode::Require, Check::Chain),
        _ => (SslMode::Require, Check::ChainAndName),
    };
    let is_weak = mode == SslMode::Prefer || mode == SslMode::Require && check == Check::Nothing;
    if is_weak && !is_local {
        tracing::warn!(
            "with this sslmode, anybody on the path can pose as the database: use verify-full"
        );
    }

    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let chain = |with_system: bool| {
        let roots = roots(ca.or(personal.as_deref()), with_system)?;
        let crl = parameters.get("sslcrl").map(PathBuf::from);
        let crl = crl.or_else(|| default_file(parameters, "root.crl"));
        WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
            .with_crls(crl.map_or(Ok(Vec::new()), |file| read_pem("sslcrl", &file))?)
            .build()
            .map_err(|error| invalid(format!("sslcrl: {error}")))
    };
    let trust = match check {
        Check::Nothing => Trust::Any,
        Check::Chain => Trust::Chain(chain(false)?),
        Check::ChainAndName => Trust::ChainAndName(chain(ca.is_none())?),
    };
    let least = parameters.one_of("ssl_min_protocol_version", &VERSIONS)?;
    let most = parameters.one_of("ssl_max_protocol_version", &VERSIONS)?;
    let wanted = least.unwrap_or(VERSIONS[0])..=most.unwrap_or(VERSIONS[3]);
    let versions: Vec<_> = [("TLSv1.2", &TLS12), ("TLSv1.3", &TLS13)]
        .into_iter()
        .filter_map(|(name, version)| wanted.contains(&name).then_some(version))
        .collect();
    let too_old = "leaves no version to use: only TLSv1.2 and TLSv1.3 are supported";
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|_| parameters.fault("ssl_max_protocol_version", too_old))?
        .dangerous()
        .with_custom_certificate_verifier(trust.verifier(&provider));
    let mut config = match client_certificate(parameters, mode)? {
        Some((certificates, key)) => (builder.with_client_auth_cert(certificates, key))
            .map_err(|error| invalid(format!("sslcert and sslkey: {error}")))?,
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = parameters.get("sslsni") != Some("0");
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok((mode, MakeRustlsConnect::new(config)))
}

fn default_file(parameters: &Parameters, name: &str) -> Option<PathBuf> {
    let file = parameters.in_home(".postgresql")?.join(name);
    file.is_file().then_some(file)
}

fn read_pem<T: PemObject>(name: &str, file: &Path) -> Result<Vec<T>> {
    let items = T::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<T>, _>>);
    match items.map_err(|error| invalid(format!("{name} {}: {error}", file.display())))? {
        items if items.is_empty() => Err(invalid(format!(
            "{name} {} holds no PEM of that kind",
            file.display()
        ))),
        items => Ok(items),
    }
}

fn roots(file: Option<&Path>, with_system: bool) -> Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    if let Some(file) = file {
        roots.add_parsable_certificates(read_pem::<CertificateDer>("ca", file)?);
    }
    if with_system {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    match file {
        _ if !roots.is_empty() => Ok(roots),
        Some(file) => Err(invalid(format!(
            "ca {} holds no PEM certificate",
            file.display()
        ))),
        None => Err(invalid(
            "needs `ca`, since this system has no root certificates",
        )),
    }
}

fn client_certificate(
    parameters: &Parameters,
    mode: SslMode,
) -> Result<Option<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)>> {
    let cert_mode = parameters.one_of("sslcertmode", &["disable", "allow", "require"])?;
    if cert_mode == Some("require") {
        let why = "cannot be require: the driver does not learn whether the server asked for one";
        return Err(parameters.fault("sslcertmode", why));
    }
    let file = |name, default| {
        let named = parameters.get(name).map(PathBuf::from);
        named.or_else(|| default_file(parameters, default))
    };
    let is_wanted = mode != SslMode::Disable && cert_mode != Some("disable");
    let Some(certificate) = file("sslcert", "postgresql.crt").filter(|_| is_wanted) else {
        return Ok(None);
    };
    let key = file("sslkey", "postgresql.key");
    let key = key.ok_or_else(|| parameters.fault("sslcert", "needs sslkey"))?;
    let unreadable = |error| {
        let key = key.display();
        invalid(format!(
            "sslkey {key} must be PEM, and not encrypted: {error}"
        ))
    };
    let key = PrivateKeyDer::from_pem_file(&key).map_err(unreadable)?;
    Ok(Some((read_pem("sslcert", &certificate)?, key)))
}
