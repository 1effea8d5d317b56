//! Which database to reach, and how safely.

mod parameters;
mod passfile;
#[cfg(test)]
mod tests;
mod tls;

use std::{
    fmt,
    net::IpAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use parameters::{Environment, Parameters, invalid};
use tokio_postgres::{
    Config,
    config::{ChannelBinding, SslMode, SslNegotiation},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::{Result, Settings, settings::DatabaseUrl};

/// Where distributions put the server's socket, and where PostgreSQL itself does.
const SOCKET_FOLDERS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

pub(super) struct Target {
    pub(super) hosts: Vec<Host>,
    /// Whether hosts and their addresses are tried in random order.
    pub(super) shuffle: bool,
    pub(super) tls: MakeRustlsConnect,
    pub(super) timeout: Duration,
    /// For one address, from the first packet until the session is ready.
    pub(super) connect_timeout: Duration,
    /// Names the database in messages. It holds no password.
    pub(super) location: String,
    /// All but the host.
    config: Config,
    passfile: Option<PathBuf>,
}

pub(super) struct Host {
    /// A name, an address, or the folder of a Unix socket.
    pub(super) name: String,
    /// Given as `hostaddr`, so that the name is not looked up.
    pub(super) address: Option<IpAddr>,
    pub(super) port: u16,
}

impl Target {
    pub(super) fn new(url: &DatabaseUrl, settings: &Settings) -> Result<Self> {
        Self::within(&|name| std::env::var(name).ok(), url, settings)
    }

    fn within(
        environment: Environment<'_>,
        url: &DatabaseUrl,
        settings: &Settings,
    ) -> Result<Self> {
        let timeout = settings.timeout;
        if !(Duration::from_millis(100)..=Duration::from_secs(3600)).contains(&timeout) {
            return Err(invalid("timeout must be between 100ms and 1h"));
        }
        let parameters = Parameters::gather(&url.0, environment)?;
        check_session_kind(&parameters)?;
        let (hosts, mut config) = (hosts(&parameters)?, config(&parameters)?);
        if let Some(path) = &settings.password_file {
            let text = std::fs::read_to_string(path)
                .map_err(|error| invalid(format!("password_file {}: {error}", path.display())))?;
            config.password(
                text.trim_start_matches('\u{feff}')
                    .trim_end_matches(['\r', '\n']),
            );
        }
        let is_local = hosts.iter().all(Host::is_local);
        let (mode, tls) = tls::configure(&parameters, settings.ca.as_deref(), is_local)?;
        config.ssl_mode(mode);

        let names: Vec<_> = hosts.iter().map(Host::to_string).collect();
        let database = config.get_dbname().unwrap_or_default();
        let order = parameters.one_of("load_balance_hosts", &["disable", "random"])?;
        let passfile = parameters.get("passfile").map(PathBuf::from);
        Ok(Self {
            location: format!("the database {database} at {}", names.join(",")),
            shuffle: order == Some("random"),
            connect_timeout: seconds(&parameters, "connect_timeout")?.unwrap_or(timeout * 3),
            passfile: passfile.or_else(|| parameters.in_home(".pgpass")),
            hosts,
            config,
            tls,
            timeout,
        })
    }

    /// Reads the passfile each time, so that a password can be changed without a restart.
    pub(super) fn config_for(&self, host: &Host, address: Option<IpAddr>) -> Config {
        let mut config = self.config.clone();
        config.host(&host.name).port(host.port);
        match address {
            Some(address) => config.hostaddr(address),
            None => config.ssl_mode(SslMode::Disable),
        };
        if let (None, Some(file)) = (config.get_password(), &self.passfile) {
            let name = match SOCKET_FOLDERS.contains(&&*host.name) {
                true => "localhost",
                false => &host.name,
            };
            let [database, user] = [self.config.get_dbname(), self.config.get_user()];
            let port = host.port.to_string();
            let wanted = [name, &port, database.unwrap_or(""), user.unwrap_or("")];
            if let Some(password) = passfile::password(file, wanted) {
                config.password(password);
            }
        }
        config
    }
}

impl Host {
    pub(super) fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }

    fn is_local(&self) -> bool {
        let is_loopback = |address: IpAddr| address.is_loopback();
        let is_named_so = self.name == "localhost" || self.name.parse().is_ok_and(is_loopback);
        self.is_socket() || is_named_so && self.address.is_none_or(is_loopback)
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, port, .. } = self;
        if self.is_socket() {
            write!(f, "{name}/.s.PGSQL.{port}")
        } else if name.contains(':') {
            write!(f, "[{name}]:{port}")
        } else {
            write!(f, "{name}:{port}")
        }
    }
}

fn hosts(parameters: &Parameters) -> Result<Vec<Host>> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|name| parameters.list(name));
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(parameters.fault("hostaddr", "must have one address for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(parameters.fault("port", "must be one number, or one for each host"));
    }
    let host = |index: usize| {
        let given = |list: &[&str], index: usize| {
            let text = list.get(index).map(|text| text.trim().to_owned());
            text.filter(|text| !text.is_empty())
        };
        let address = given(&addresses, index);
        let default = SOCKET_FOLDERS[usize::from(!Path::new(SOCKET_FOLDERS[0]).is_dir())];
        let name = (given(&names, index).or(address.clone())).unwrap_or(default.into());
        if name.starts_with('@') {
            let why = "cannot be an abstract socket: the driver knows only those in a folder";
            return Err(parameters.fault("host", why));
        }
        let port = given(&ports, if ports.len() == 1 { 0 } else { index });
        Ok(Host {
            name,
            address: (address.map(|text| text.parse()).transpose())
                .map_err(|_| parameters.fault("hostaddr", "must be an IP address"))?,
            port: (port.map_or(Ok(5432), |text| text.parse()))
                .map_err(|_| parameters.fault("port", "must be a number up to 65535"))?,
        })
    };
    (0..count).map(host).collect()
}

fn config(parameters: &Parameters) -> Result<Config> {
    let mut config = Config::new();
    let user = parameters.get("user").map(str::to_owned);
    let user = (user.or_else(|| whoami::username().ok()))
        .ok_or_else(|| invalid("url names no user, and this process's has no name"))?;
    config.dbname(parameters.get("dbname").unwrap_or(&user));
    config.user(user);
    let names = ["application_name", "fallback_application_name"];
    let name = names.into_iter().find_map(|name| parameters.get(name));
    config.application_name(name.unwrap_or("xcapd"));
    if let Some(password) = parameters.get("password") {
        config.password(password);
    }
    if let Some(options) = parameters.get("options") {
        config.options(options);
    }
    match parameters.one_of("channel_binding", &["disable", "prefer", "require"])? {
        Some("disable") => config.channel_binding(ChannelBinding::Disable),
        Some("require") => config.channel_binding(ChannelBinding::Require),
        _ => config.channel_binding(ChannelBinding::Prefer),
    };
    if parameters.one_of("sslnegotiation", &["postgres", "direct"])? == Some("direct") {
        config.ssl_negotiation(SslNegotiation::Direct);
    }

    config.keepalives(parameters.number::<i64>("keepalives")? != Some(0));
    if let Some(idle) = seconds(parameters, "keepalives_idle")? {
        config.keepalives_idle(idle);
    }
    if let Some(interval) = seconds(parameters, "keepalives_interval")? {
        config.keepalives_interval(interval);
    }
    if let Some(count) = positive(parameters, "keepalives_count")? {
        config.keepalives_retries(count);
    }
    if let Some(millis) = positive(parameters, "tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(millis.into()));
    }
    Ok(config)
}

/// Refuses values that ask for a session that would be of no use, or that the driver cannot make.
fn check_session_kind(parameters: &Parameters) -> Result<()> {
    let kinds = [
        "any",
        "read-write",
        "primary",
        "prefer-standby",
        "read-only",
        "standby",
    ];
    let refuse = |name, why| Err(parameters.fault(name, why));
    match parameters.one_of("target_session_attrs", &kinds)? {
        Some("standby") => {
            let why = "cannot be standby: xcapd writes, so it needs the primary";
            return refuse("target_session_attrs", why);
        }
        Some(kind @ ("prefer-standby" | "read-only")) => {
            tracing::warn!("ignoring target_session_attrs={kind}: xcapd needs the primary");
        }
        _ => {}
    }
    if parameters.one_of("gssencmode", &["disable", "prefer", "require"])? == Some("require") {
        return refuse("gssencmode", "cannot be require: the driver has no GSSAPI");
    }
    if (parameters.get("replication")).is_some_and(|v| !["0", "off", "false", "no"].contains(&v)) {
        return refuse(
            "replication",
            "must be off: such a session takes no prepared statements",
        );
    }
    if (parameters.get("min_protocol_version")).is_some_and(|version| version != "3.0") {
        return refuse(
            "min_protocol_version",
            "must be 3.0: the driver speaks no other",
        );
    }
    Ok(())
}

/// Zero or less asks for the default.
fn positive(parameters: &Parameters, name: &str) -> Result<Option<u32>> {
    let number = parameters.number::<i32>(name)?;
    Ok(number.filter(|number| *number > 0).map(i32::unsigned_abs))
}

fn seconds(parameters: &Parameters, name: &str) -> Result<Option<Duration>> {
    Ok(positive(parameters, name)?.map(|seconds| Duration::from_secs(seconds.into())))
}
