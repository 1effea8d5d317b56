//! Which database to reach, and how safely.

use std::{
    net::IpAddr,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use percent_encoding::percent_decode_str;
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};
use tokio_postgres::{
    Config,
    config::{Host, SslMode, TargetSessionAttrs},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::session::describe;
use crate::store::{Result, Settings, StoreError, settings::DatabaseUrl};

pub(super) struct Target {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    pub(super) timeout: Duration,
    /// Names the database in messages. It holds no password.
    pub(super) place: String,
}

impl Target {
    pub(super) fn new(url: &DatabaseUrl, settings: &Settings) -> Result<Self> {
        let timeout = settings.timeout;
        if !(Duration::from_millis(100)..=Duration::from_secs(3600)).contains(&timeout) {
            return Err(invalid("timeout must be between 100ms and 1h"));
        }
        let Url {
            mut config,
            sslmode,
            sslrootcert,
        } = Url::parse(&url.0)?;
        if let Some(path) = &settings.password_file {
            let text = std::fs::read_to_string(path)
                .map_err(|error| invalid(format!("password_file {}: {error}", path.display())))?;
            config.password(
                text.trim_start_matches('\u{feff}')
                    .trim_end_matches(['\r', '\n']),
            );
        }

        let ca = settings.ca.clone().or(sslrootcert);
        let encrypted = match sslmode.as_deref() {
            None => ca.is_some() || !is_local(&config),
            Some("disable") => false,
            Some("require" | "verify-ca" | "verify-full") => true,
            Some(_) => {
                return Err(invalid(
                    "url: sslmode must be verify-full or disable; \
                     prefer and allow let anybody on the path turn TLS off",
                ));
            }
        };
        let (mode, roots) = match encrypted {
            true => (SslMode::Require, roots(ca.as_deref())?),
            false => (SslMode::Disable, RootCertStore::empty()),
        };
        config.ssl_mode(mode);

        // Of several hosts, a dead one must leave time to try the next.
        let hosts = config.get_hosts().len().clamp(1, 16) as u32;
        config.connect_timeout(timeout / hosts);
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        if config.get_application_name().is_none() {
            config.application_name("xcapd");
        }
        let theirs = config.get_options().unwrap_or_default();
        config.options(format!("{theirs} {}", session_options(timeout)));
        Ok(Self {
            place: place(&config),
            config,
            tls: connector(roots)?,
            timeout,
        })
    }
}

/// A URL, with the two libpq parameters that the driver lacks taken out.
struct Url {
    config: Config,
    sslmode: Option<String>,
    sslrootcert: Option<PathBuf>,
}

impl Url {
    /// No error quotes the URL.
    fn parse(url: &str) -> Result<Self> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(invalid("url must look like postgres://user@host/database"));
        }
        // Else part of a password could be read as the host, and be logged.
        let credentials = url.find('@').unwrap_or(0);
        let (before, after) = url.split_at(credentials);
        if url.matches('@').count() > 1 || before.contains('?') {
            return Err(invalid(
                "url: in a user name, password or parameter, write @ as %40 and ? as %3F",
            ));
        }
        let (address, query) = after.split_once('?').unwrap_or((after, ""));
        let (mut sslmode, mut sslrootcert, mut rest) = (None, None, Vec::new());
        let decoded = |value| percent_decode_str(value).decode_utf8_lossy().into_owned();
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslmode", value)) => sslmode = Some(decoded(value)),
                Some(("sslrootcert", "system")) => {
                    sslmode.get_or_insert("verify-full".into());
                }
                Some(("sslrootcert", value)) => sslrootcert = Some(decoded(value).into()),
                _ => rest.push(parameter),
            }
        }
        let config: Config = format!("{before}{address}?{}", rest.join("&"))
            .parse()
            .map_err(|error| invalid(format!("url: {}", describe(&error))))?;
        if config.get_hosts().is_empty() {
            return Err(invalid("url names no host"));
        }
        Ok(Self {
            config,
            sslmode,
            sslrootcert,
        })
    }
}

fn is_local(config: &Config) -> bool {
    let local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(local) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

fn place(config: &Config) -> String {
    let ports = config.get_ports();
    let name = |(index, host): (usize, &Host)| match host {
        Host::Tcp(name) => {
            let port = ports.get(index).or(ports.first()).unwrap_or(&5432);
            format!("{name}:{port}")
        }
        Host::Unix(path) => path.display().to_string(),
    };
    let hosts: Vec<_> = config.get_hosts().iter().enumerate().map(name).collect();
    let database = config
        .get_dbname()
        .or(config.get_user())
        .unwrap_or_default();
    format!("the database {database} at {}", hosts.join(","))
}

/// What our promises rest on, whatever the server's own defaults are.
fn session_options(timeout: Duration) -> String {
    let millis = timeout.as_millis();
    [
        "search_path=xcapd",
        "synchronous_commit=on",
        r"default_transaction_isolation=read\ committed",
        // A frozen node loses its locks before those who wait for them give up.
        &format!("idle_in_transaction_session_timeout={}", millis * 3 / 4),
        &format!("lock_timeout={millis}"),
        &format!("tcp_user_timeout={millis}"),
        // Ends the sessions of a machine that has vanished.
        "tcp_keepalives_idle=10",
        "tcp_keepalives_interval=5",
        // Statistics lag behind an import, and a plan outlives them: either would scan tables.
        "enable_seqscan=off",
        "plan_cache_mode=force_custom_plan",
        "jit=off",
    ]
    .map(|option| format!("-c {option}"))
    .join(" ")
}

fn roots(ca: Option<&Path>) -> Result<RootCertStore> {
    let certificates = match ca {
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|error| invalid(format!("ca {}: {error}", path.display())))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    match ca {
        _ if !roots.is_empty() => Ok(roots),
        Some(path) => Err(invalid(format!(
            "ca {} holds no PEM certificate",
            path.display()
        ))),
        None => Err(invalid(
            "needs `ca`, since this system has no root certificates",
        )),
    }
}

fn connector(roots: RootCertStore) -> Result<MakeRustlsConnect> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| StoreError::Failed(error.to_string()))?
        .with_root_certificates(roots)
        .with_no_client_auth();
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

fn invalid(fault: impl AsRef<str>) -> StoreError {
    StoreError::Invalid(format!("[store] {}", fault.as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target(url: &str) -> Result<Target> {
        Target::new(&DatabaseUrl(url.into()), &Settings::default())
    }

    #[test]
    fn only_a_database_on_this_machine_is_local() {
        for (url, local) in [
            ("postgres://u@127.0.0.1/d", true),
            ("postgres://u@[::1]:5433,localhost/d", true),
            ("postgres://u@%2Frun%2Fpostgresql/d", true),
            ("postgres://u@db.example/d", false),
            ("postgres://u@127.0.0.1,db.example/d", false),
            ("postgres://u@localhost/d?hostaddr=192.0.2.1", false),
        ] {
            assert_eq!(is_local(&Url::parse(url).unwrap().config), local, "{url}");
        }
    }

    #[test]
    fn a_bad_url_is_explained_without_its_password() {
        for (url, cause) in [
            ("mysql://u:hunter2@h/d", "postgres://"),
            ("host=h password=hunter2", "postgres://"),
            ("postgres://u:p@hunter2@h/d", "%40"),
            ("postgres://h/d?password=p@hunter2", "%40"),
            ("postgres://u:hunter2@h:port/d", "port"),
            ("postgres://u:hunter2@h/d?colour=red", "colour"),
            ("postgres://u:hunter2@/d", "no host"),
            ("postgres://u:hunter2@h/d?sslmode=prefer", "verify-full"),
            (
                "postgres://u:hunter2@h/d?sslrootcert=/none/ca.pem",
                "/none/ca.pem",
            ),
        ] {
            let message = target(url).err().expect(url).to_string();
            assert!(
                message.contains(cause) && !message.contains("hunter2"),
                "{message}"
            );
        }
    }

    #[test]
    fn the_database_is_named_without_its_password() {
        let url = "postgres://u:hunter2@a.example,b.example:6000/d?sslmode=disable";
        let place = target(url).unwrap().place;
        assert_eq!(place, "the database d at a.example:5432,b.example:6000");
        assert!(!format!("{:?}", DatabaseUrl(url.into())).contains("hunter2"));
    }
}
