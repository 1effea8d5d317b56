//! libpq's connection parameters: from the URL, then a service file, then the environment.
//!
//! No error quotes a value, since a password that was written wrongly can end up in any of them.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    str::FromStr,
};

use percent_encoding::percent_decode_str;

use crate::store::{Result, StoreError};

/// Looks an environment variable up.
pub(super) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Each parameter that is taken, and the variable that gives its default.
const KNOWN: &[(&str, Option<&str>)] = &[
    ("application_name", Some("PGAPPNAME")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("dbname", Some("PGDATABASE")),
    ("fallback_application_name", None),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("keepalives", None),
    ("keepalives_count", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION")),
    ("options", Some("PGOPTIONS")),
    ("passfile", Some("PGPASSFILE")),
    ("password", Some("PGPASSWORD")),
    ("port", Some("PGPORT")),
    ("replication", None),
    ("service", Some("PGSERVICE")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslmode", Some("PGSSLMODE")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslsni", Some("PGSSLSNI")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("tcp_user_timeout", None),
    ("user", Some("PGUSER")),
    // These change nothing here: text is always UTF-8, and GSSAPI is never offered.
    ("client_encoding", None),
    ("gssdelegation", None),
    ("gsslib", None),
    ("krbsrvname", None),
    ("max_protocol_version", None),
    ("sslcompression", None),
];

/// Each parameter that is refused, its variable, and why. Ignoring one would drop a safeguard.
const UNSUPPORTED: &[(&str, Option<&str>, &str)] = &[
    ("oauth_client_id", None, NO_OAUTH),
    ("oauth_client_secret", None, NO_OAUTH),
    ("oauth_issuer", None, NO_OAUTH),
    ("oauth_scope", None, NO_OAUTH),
    (
        "require_auth",
        Some("PGREQUIREAUTH"),
        "the driver answers whichever password method the server asks for; \
         channel_binding=require insists on SCRAM",
    ),
    (
        "requirepeer",
        Some("PGREQUIREPEER"),
        "the driver does not learn who owns a Unix socket",
    ),
    ("scram_client_key", None, "the driver needs the password"),
    ("scram_server_key", None, "the driver needs the password"),
    (
        "sslcrldir",
        Some("PGSSLCRLDIR"),
        "OpenSSL's hashed folders are not read; put the lists in one file, as sslcrl",
    ),
    ("sslkeylogfile", None, "TLS keys are never written out"),
    (
        "sslpassword",
        None,
        "encrypted keys cannot be read; decrypt sslkey with `openssl pkey`",
    ),
];
const NO_OAUTH: &str = "the driver has no OAuth";

/// The first source to give a parameter decides it.
#[derive(Default)]
pub(super) struct Parameters {
    values: BTreeMap<&'static str, Value>,
    home: Option<PathBuf>,
}

struct Value {
    text: String,
    /// Where it was set, for messages.
    source: String,
}

impl Parameters {
    pub(super) fn gather(url: &str, environment: Environment<'_>) -> Result<Self> {
        let variable = |name: &str| environment(name).filter(|value| !value.is_empty());
        let mut this = Self {
            home: variable("HOME").map(PathBuf::from),
            ..Self::default()
        };
        // Within a URL the last one counts.
        for (name, value) in parse_url(url)?.into_iter().rev() {
            this.set_default(&name, value, "url")?;
        }
        let service = this.get("service").map(str::to_owned);
        if let Some(service) = service.or_else(|| variable("PGSERVICE")) {
            let personal = variable("PGSERVICEFILE").map(PathBuf::from);
            let system = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
            let files = personal.or_else(|| this.in_home(".pg_service.conf"));
            let files = (files.into_iter()).chain([Path::new(&system).join("pg_service.conf")]);
            this.read_service(&service, &files.collect::<Vec<_>>())?;
        }
        let refused = UNSUPPORTED.iter().map(|&(name, set_by, _)| (name, set_by));
        let legacy = ("requiressl", Some("PGREQUIRESSL"));
        for (name, set_by) in KNOWN.iter().copied().chain(refused).chain([legacy]) {
            if let Some((set_by, value)) = set_by.zip(set_by.and_then(variable)) {
                this.set_default(name, value, set_by)?;
            }
        }
        Ok(this)
    }

    fn set_default(&mut self, name: &str, text: String, source: &str) -> Result<()> {
        let (name, text) = match (name, &*text) {
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require".into()),
            ("requiressl", _) => return Ok(()),
            // The driver's own name for it.
            ("keepalives_retries", _) => ("keepalives_count", text),
            _ => (name, text),
        };
        if let Some((name, _)) = KNOWN.iter().find(|(known, _)| *known == name) {
            let source = source.to_owned();
            self.values.entry(name).or_insert(Value { text, source });
            return Ok(());
        }
        let is_word = name.bytes().all(|b| b.is_ascii_alphabetic() || b == b'_');
        let fault = match UNSUPPORTED.iter().find(|(known, ..)| *known == name) {
            Some(_) if text.is_empty() => return Ok(()),
            Some((.., why)) => format!("{name} is not supported: {why}"),
            None if is_word => format!("{name} is not a connection parameter"),
            None => "a parameter has no proper name".into(),
        };
        Err(invalid(format!("{source}: {fault}")))
    }

    /// Takes the section from the first of the files that has it.
    fn read_service(&mut self, service: &str, files: &[PathBuf]) -> Result<()> {
        let heading = format!("[{service}]");
        for file in files.iter().filter(|file| file.exists()) {
            let source = file.display().to_string();
            let text = fs::read_to_string(file).map_err(|e| invalid(format!("{source}: {e}")))?;
            let mut lines = (1..).zip(text.lines().map(str::trim));
            if !lines.any(|(_, line)| line.starts_with(&heading)) {
                continue;
            }
            let section = lines.take_while(|(_, line)| !line.starts_with('['));
            for (number, line) in section.filter(|(_, l)| !l.is_empty() && !l.starts_with('#')) {
                let source = format!("{source}, line {number}");
                if line.starts_with("ldap://") {
                    let why = "LDAP look-ups are not supported: write the parameters out";
                    return Err(invalid(format!("{source}: {why}")));
                }
                let (name, value) = (line.split_once('='))
                    .ok_or_else(|| invalid(format!("{source}: expected name=value")))?;
                self.set_default(name, value.into(), &source)?;
            }
            return Ok(());
        }
        let files: Vec<_> = files.iter().map(|file| file.to_string_lossy()).collect();
        let files = files.join(" or ");
        Err(invalid(format!("service {service} is not in {files}")))
    }

    /// An empty value asks for the built-in default.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let value = self.values.get(name).map(|value| &*value.text);
        value.filter(|text| !text.is_empty())
    }

    pub(super) fn list(&self, name: &str) -> Vec<&str> {
        let text = self.get(name).into_iter();
        text.flat_map(|text| text.split(',')).collect()
    }

    pub(super) fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let number = self.get(name).map(|text| text.trim().parse()).transpose();
        number.map_err(|_| self.fault(name, "must be a whole number"))
    }

    pub(super) fn one_of(&self, name: &str, allowed: &[&str]) -> Result<Option<&str>> {
        match self.get(name) {
            Some(value) if !allowed.contains(&value) => {
                Err(self.fault(name, &format!("must be one of {}", allowed.join(", "))))
            }
            value => Ok(value),
        }
    }

    pub(super) fn in_home(&self, name: &str) -> Option<PathBuf> {
        Some(self.home.as_ref()?.join(name))
    }

    pub(super) fn fault(&self, name: &str, fault: &str) -> StoreError {
        let source = self.values.get(name).map_or("url", |value| &value.source);
        invalid(format!("{source}: {name} {fault}"))
    }
}

fn parse_url(url: &str) -> Result<Vec<(String, String)>> {
    let rest = (url.strip_prefix("postgres://"))
        .or_else(|| url.strip_prefix("postgresql://"))
        .ok_or_else(|| invalid("url must look like postgres://user@host/database"))?;
    let unescaped =
        || invalid("url: in a user name, password or parameter, write @ as %40 and ? as %3F");
    let (credentials, rest) = match rest.split_once('@') {
        Some((before, after)) => match before.split_once('?') {
            // The `@` is in a parameter.
            Some((address, _)) if address.contains('/') => ("", rest),
            // Else part of a password could be read as the host, and be logged.
            Some((_, query)) if query.contains('=') => return Err(unescaped()),
            _ => (before, after),
        },
        None => ("", rest),
    };
    let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
    if address.contains('@') {
        return Err(unescaped());
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (servers, dbname) = address.split_once('/').unwrap_or((address, ""));
    let (mut hosts, mut ports) = (Vec::new(), Vec::new());
    for server in servers.split(',') {
        let (host, port) = match server.strip_prefix('[') {
            Some(bracketed) => (bracketed.split_once(']'))
                .map(|(host, port)| (host, port.strip_prefix(':').unwrap_or(port)))
                .ok_or_else(|| invalid("url: an IPv6 address lacks its ]"))?,
            None => server.split_once(':').unwrap_or((server, "")),
        };
        hosts.push(host);
        ports.push(port);
    }
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let mut pairs = vec![
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", dbname),
    ];
    pairs.retain(|(_, value)| !value.is_empty());
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let pair = parameter.split_once('=');
        pairs.push(pair.ok_or_else(|| invalid("url: a parameter lacks its ="))?);
    }
    let decode = |text| match percent_decode_str(text).decode_utf8() {
        Ok(text) => Ok(text.into_owned()),
        Err(_) => Err(invalid("url: its %-escapes must spell UTF-8")),
    };
    let decoded = |(name, value)| Ok((decode(name)?, decode(value)?));
    pairs.into_iter().map(decoded).collect()
}

pub(super) fn invalid(fault: impl AsRef<str>) -> StoreError {
    StoreError::Invalid(format!("[store] {}", fault.as_ref()))
}
