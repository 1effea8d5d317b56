//! Finds the targets of a host name (RFC 3263 §4).

use std::{
    collections::HashMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use hickory_resolver::{
    TokioResolver,
    config::{LookupIpStrategy, NameServerConfig, ResolverConfig},
    net::runtime::TokioRuntimeProvider,
    proto::rr::{RData, RecordType, rdata::SRV},
};
use tokio::sync::OnceCell;

use super::settings::{HostAddress, Settings};
use crate::sip::flow::{HostName, Resolution, Target, Transport};

/// The longest that an answer is used without asking again.
const MAX_AGE: Duration = Duration::from_secs(300);
/// Bounds the queries and the fail-over that one name can cause.
const MAX_TARGETS: usize = 8;

/// The `hosts` table, and DNS behind it.
pub(crate) struct Resolver {
    hosts: HashMap<String, HostAddress>,
    name_servers: Vec<SocketAddr>,
    /// Made on first use: a server that is given only addresses needs no `resolv.conf`.
    dns: OnceCell<TokioResolver>,
}

impl Resolver {
    pub(crate) fn new(settings: &Settings) -> Self {
        let hosts = settings
            .hosts
            .iter()
            .map(|(name, at)| (name.to_ascii_lowercase(), *at));
        Self {
            hosts: hosts.collect(),
            name_servers: settings.name_servers.clone(),
            dns: OnceCell::new(),
        }
    }

    /// The targets to try, in order; none if the name leads nowhere.
    pub(crate) async fn resolve(&self, host: &HostName) -> Resolution {
        let transport = host.transport.unwrap_or(Transport::Udp);
        let name = host.name.trim_end_matches('.');
        let with_port = host
            .port
            .and_then(|port| self.hosts.get(&format!("{name}:{port}")));
        if let Some(listed) = with_port.or_else(|| self.hosts.get(name)) {
            let port = listed
                .port
                .or(host.port)
                .unwrap_or(transport.default_port());
            let target = Target {
                transport,
                address: SocketAddr::new(listed.ip, port),
            };
            return Resolution {
                targets: vec![target],
                valid_for: MAX_AGE,
            };
        }
        let dns = match self.dns.get_or_try_init(|| async { self.connect() }).await {
            Ok(dns) => dns,
            Err(error) => {
                tracing::warn!("cannot look up {name}: {error}; set sip.name_servers or sip.hosts");
                return Resolution {
                    targets: Vec::new(),
                    valid_for: Duration::ZERO,
                };
            }
        };
        let mut search = Search {
            dns,
            targets: Vec::new(),
            valid_until: Instant::now() + MAX_AGE,
        };
        if host.port.is_some() || !search.services(name, host.transport).await {
            search
                .addresses(
                    name,
                    transport,
                    host.port.unwrap_or(transport.default_port()),
                )
                .await;
        }
        if search.targets.is_empty() {
            tracing::warn!("{name} has no address in sip.hosts or in DNS");
        }
        search.targets.truncate(MAX_TARGETS);
        let valid_for = search.valid_until.saturating_duration_since(Instant::now());
        Resolution {
            targets: search.targets,
            valid_for,
        }
    }

    fn connect(&self) -> Result<TokioResolver, hickory_resolver::net::NetError> {
        let servers = self.name_servers.iter().map(|address| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server
                .connections
                .iter_mut()
                .for_each(|connection| connection.port = address.port());
            server
        });
        let mut builder = if self.name_servers.is_empty() {
            TokioResolver::builder_tokio()?
        } else {
            let config = ResolverConfig::from_name_servers(servers.collect());
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        };
        let options = builder.options_mut();
        options.ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
        // A subscriber waits 32 seconds for its first NOTIFY, and a name may take five queries.
        options.timeout = Duration::from_secs(2);
        options.attempts = 1;
        builder.build()
    }
}

struct Search<'a> {
    dns: &'a TokioResolver,
    targets: Vec<Target>,
    valid_until: Instant,
}

impl Search<'_> {
    async fn records(&mut self, name: &str, kind: RecordType) -> Vec<RData> {
        let Ok(lookup) = self.dns.lookup(name, kind).await else {
            return Vec::new();
        };
        self.valid_until = self.valid_until.min(lookup.valid_until());
        lookup
            .answers()
            .iter()
            .map(|record| record.data.clone())
            .collect()
    }

    /// Follows NAPTR and SRV records. False if there are none, and so addresses are next.
    async fn services(&mut self, name: &str, transport: Option<Transport>) -> bool {
        let mut services = if transport.is_none() {
            self.pointers(name).await
        } else {
            Vec::new()
        };
        if services.is_empty() {
            let allowed = Transport::ALL
                .into_iter()
                .filter(|&t| transport.is_none_or(|only| only == t));
            services.extend(allowed.map(|transport| {
                let prefix = match transport {
                    Transport::Udp => "_sip._udp",
                    Transport::Tcp => "_sip._tcp",
                    Transport::Tls => "_sips._tcp",
                };
                (transport, format!("{prefix}.{name}."))
            }));
        }
        let mut found = false;
        for (transport, service) in services.into_iter().take(MAX_TARGETS) {
            let records = self.records(&service, RecordType::SRV).await;
            let servers = records.into_iter().filter_map(|data| match data {
                RData::SRV(server) => Some(server),
                _ => None,
            });
            for server in in_order(servers.collect()).into_iter().take(MAX_TARGETS) {
                found = true;
                // RFC 2782: a target of "." says that the service is not offered.
                if !server.target.is_root() {
                    self.addresses(&server.target.to_ascii(), transport, server.port)
                        .await;
                }
            }
            if !self.targets.is_empty() {
                break;
            }
        }
        found
    }

    /// The SRV names that NAPTR records point to, the most wanted first.
    async fn pointers(&mut self, name: &str) -> Vec<(Transport, String)> {
        let records = self.records(&format!("{name}."), RecordType::NAPTR).await;
        let mut pointers: Vec<_> = (records.into_iter())
            .filter_map(|data| {
                let RData::NAPTR(pointer) = data else {
                    return None;
                };
                let transport = match pointer.services.to_ascii_uppercase().as_slice() {
                    b"SIP+D2U" => Transport::Udp,
                    b"SIP+D2T" => Transport::Tcp,
                    b"SIPS+D2T" => Transport::Tls,
                    _ => return None,
                };
                pointer
                    .flags
                    .eq_ignore_ascii_case(b"s")
                    .then_some((transport, pointer))
            })
            .collect();
        pointers.sort_by_key(|(_, pointer)| (pointer.order, pointer.preference));
        pointers
            .into_iter()
            .map(|(transport, p)| (transport, p.replacement.to_ascii()))
            .collect()
    }

    async fn addresses(&mut self, name: &str, transport: Transport, port: u16) {
        let Ok(lookup) = self.dns.lookup_ip(name).await else {
            return;
        };
        self.valid_until = self.valid_until.min(lookup.valid_until());
        let targets = lookup.iter().map(|ip| Target {
            transport,
            address: SocketAddr::new(ip, port),
        });
        self.targets.extend(targets);
    }
}

/// RFC 2782: by priority, and within one priority at random in proportion to weight.
fn in_order(servers: Vec<SRV>) -> Vec<SRV> {
    // Whoever draws the shortest exponential wait is first with just that probability.
    let wait = |server: &SRV| -fastrand::f64().ln() / (f64::from(server.weight) + 0.01);
    let mut drawn: Vec<_> = servers
        .into_iter()
        .map(|server| (wait(&server), server))
        .collect();
    drawn.sort_by(|(a_wait, a), (b_wait, b)| {
        a.priority.cmp(&b.priority).then(a_wait.total_cmp(b_wait))
    });
    drawn.into_iter().map(|(_, server)| server).collect()
}
