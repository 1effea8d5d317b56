//! Finds the targets of a host name (RFC 3263 §4).
//!
//! A query that fails is not one that found no record. Its last good answer stands in for it, as in
//! RFC 8767. With none the search stops, since the next step might turn a TLS hop into a plain one.

use std::{
    collections::HashMap,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::{Duration, Instant},
};

use hickory_resolver::{
    TokioResolver,
    config::{NameServerConfig, ResolverConfig},
    lookup::Lookup,
    net::{NetError, runtime::TokioRuntimeProvider},
    proto::rr::{
        RData, RecordType,
        rdata::{NAPTR, SRV},
    },
};
use quick_cache::sync::Cache;
use tokio::{sync::OnceCell, time::timeout};

use super::settings::{HostAddress, Settings};
use crate::sip::flow::{HostName, Resolution, Target, Transport};

/// The longest that an answer is used without asking again.
const MAX_AGE: Duration = Duration::from_secs(300);
/// Bounds the queries and the fail-over that one name can cause.
const MAX_TARGETS: usize = 8;
/// How long an old answer is used before DNS, which may take seconds to fail, is tried again.
const STALE_AGE: Duration = Duration::from_secs(10);
/// How long a query is waited for when there is an old answer to fall back on.
const TIMEOUT: Duration = Duration::from_secs(3);
/// Bound the last good answers, whose names subscribers choose.
const MAX_ANSWERS: usize = 4096;
const MAX_RECORDS: usize = 64;

type LastGood = Cache<(String, RecordType), Arc<[RData]>>;

/// The `hosts` table, and DNS behind it.
pub(crate) struct Resolver {
    hosts: HashMap<String, HostAddress>,
    name_servers: Vec<SocketAddr>,
    /// Made on first use: a server that is given only addresses needs no `resolv.conf`.
    dns: OnceCell<TokioResolver>,
    last_good: LastGood,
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
            last_good: Cache::new(MAX_ANSWERS),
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
                failed: false,
            };
        }
        let dns = match self.dns.get_or_try_init(|| async { self.connect() }).await {
            Ok(dns) => dns,
            Err(error) => {
                tracing::warn!("cannot look up {name}: {error}; set sip.name_servers or sip.hosts");
                return Resolution::failure();
            }
        };
        let mut search = Search {
            dns,
            last_good: &self.last_good,
            targets: Vec::new(),
            valid_until: Instant::now() + MAX_AGE,
            failure: None,
            stale: false,
        };
        let failed = search.run(name, host).await.is_err();
        match (&search.failure, search.targets.is_empty()) {
            (Some(error), false) if search.stale => {
                tracing::warn!("DNS fails for {name}, so its last good answers are used: {error}");
            }
            (Some(error), _) => tracing::warn!("DNS fails for {name}: {error}"),
            (None, true) => tracing::warn!("{name} has no address in sip.hosts or in DNS"),
            (None, false) => {}
        }
        search.targets.truncate(MAX_TARGETS);
        let valid_for = match search.stale {
            true => STALE_AGE,
            false => search.valid_until.saturating_duration_since(Instant::now()),
        };
        Resolution {
            targets: search.targets,
            valid_for,
            failed,
        }
    }

    fn connect(&self) -> Result<TokioResolver, NetError> {
        let servers = self.name_servers.iter().map(|address| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            for connection in &mut server.connections {
                connection.port = address.port();
            }
            server
        });
        let mut builder = if self.name_servers.is_empty() {
            TokioResolver::builder_tokio()?
        } else {
            let config = ResolverConfig::from_name_servers(servers.collect());
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        };
        let options = builder.options_mut();
        // A subscriber waits 32 seconds for its first NOTIFY, and a name may take five queries.
        options.timeout = Duration::from_secs(2);
        options.attempts = 1;
        builder.build()
    }
}

/// A query failed, and had never been answered.
struct Unanswered;

struct Search<'a> {
    dns: &'a TokioResolver,
    last_good: &'a LastGood,
    targets: Vec<Target>,
    valid_until: Instant,
    failure: Option<NetError>,
    /// A last good answer has been used.
    stale: bool,
}

impl Search<'_> {
    async fn run(&mut self, name: &str, host: &HostName) -> Result<(), Unanswered> {
        let mut transport = host.transport;
        if host.port.is_none() {
            let mut services = match transport {
                None => self.naptr_services(name).await?,
                Some(_) => Vec::new(),
            };
            // §4.2: the transport that NAPTR chose holds even if there is no SRV record for it.
            transport = transport.or(services.first().map(|&(chosen, _)| chosen));
            if services.is_empty() {
                services = usual_services(name, transport);
            }
            if self.services(services).await? {
                return Ok(());
            }
        }
        let transport = transport.unwrap_or(Transport::Udp);
        let port = host.port.unwrap_or(transport.default_port());
        self.addresses(name, transport, port).await
    }

    async fn records(&mut self, name: &str, kind: RecordType) -> Result<Arc<[RData]>, Unanswered> {
        let key = (name.to_owned(), kind);
        let last_good = self.last_good.get(&key);
        // Each further query might wait out a time-out of its own.
        if let (Some(records), Some(_)) = (&last_good, &self.failure) {
            self.stale = true;
            return Ok(records.clone());
        }
        let answer = match &last_good {
            Some(_) => {
                (timeout(TIMEOUT, self.query(name, kind)).await).unwrap_or(Err(NetError::Timeout))
            }
            None => self.query(name, kind).await,
        };
        let records: Arc<[RData]> = match answer {
            Ok(lookup) => {
                self.valid_until = self.valid_until.min(lookup.valid_until());
                let answers = lookup.answers().iter().take(MAX_RECORDS);
                answers.map(|record| record.data.clone()).collect()
            }
            Err(error) if error.is_no_records_found() => Arc::default(),
            Err(error) => {
                self.failure = Some(error);
                self.stale |= last_good.is_some();
                return last_good.ok_or(Unanswered);
            }
        };
        self.last_good.insert(key, records.clone());
        Ok(records)
    }

    async fn query(&self, name: &str, kind: RecordType) -> Result<Lookup, NetError> {
        let answer = self.dns.lookup(name, kind).await;
        let absolute = async || self.dns.lookup(format!("{name}."), kind).await;
        match answer {
            _ if name.ends_with('.') => answer,
            // That speaks only for the last name on the search list, and may hide a failure.
            Err(error) if error.is_no_records_found() => absolute().await,
            // Only the first name on that list was looked for in `/etc/hosts`.
            Err(error) if !name.contains('.') => absolute().await.or(Err(error)),
            _ => answer,
        }
    }

    /// Follows SRV records. False if there are none, and so addresses are next.
    async fn services(&mut self, services: Vec<(Transport, String)>) -> Result<bool, Unanswered> {
        let mut found = false;
        for (transport, service) in services.into_iter().take(MAX_TARGETS) {
            let records = self.records(&service, RecordType::SRV).await?;
            let servers = records.iter().filter_map(|data| match data {
                RData::SRV(server) => Some(server.clone()),
                _ => None,
            });
            let mut outcome = Ok(());
            for server in in_order(servers.collect()).into_iter().take(MAX_TARGETS) {
                found = true;
                // RFC 2782: a target of "." says that the service is not offered.
                if !server.target.is_root() {
                    let name = server.target.to_ascii();
                    outcome = outcome.and(self.addresses(&name, transport, server.port).await);
                }
            }
            if !self.targets.is_empty() {
                break;
            }
            outcome?;
        }
        Ok(found)
    }

    /// The SRV names that NAPTR records point to, the most wanted first.
    async fn naptr_services(&mut self, name: &str) -> Result<Vec<(Transport, String)>, Unanswered> {
        let records = self.records(&format!("{name}."), RecordType::NAPTR).await?;
        let mut pointers: Vec<_> = (records.iter())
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
                let leads_to_srv = pointer.flags.eq_ignore_ascii_case(b"s");
                leads_to_srv.then_some((transport, pointer))
            })
            .collect();
        pointers.sort_by_key(|(_, pointer)| (pointer.order, pointer.preference));
        let service = |(transport, p): (_, &NAPTR)| (transport, p.replacement.to_ascii());
        Ok(pointers.into_iter().map(service).collect())
    }

    /// One family will do if the other cannot be looked up.
    async fn addresses(
        &mut self,
        name: &str,
        transport: Transport,
        port: u16,
    ) -> Result<(), Unanswered> {
        let (before, mut outcome) = (self.targets.len(), Ok(()));
        for kind in [RecordType::A, RecordType::AAAA] {
            let records = self.records(name, kind).await.unwrap_or_else(|unanswered| {
                outcome = Err(unanswered);
                Arc::default()
            });
            let target = |ip: IpAddr| Target {
                transport,
                address: SocketAddr::new(ip, port),
            };
            self.targets
                .extend(records.iter().filter_map(RData::ip_addr).map(target));
        }
        if self.targets.len() > before {
            Ok(())
        } else {
            outcome
        }
    }
}

/// The SRV names to try when there is no NAPTR record.
fn usual_services(name: &str, only: Option<Transport>) -> Vec<(Transport, String)> {
    let service = |transport| {
        let prefix = match transport {
            Transport::Udp => "_sip._udp",
            Transport::Tcp => "_sip._tcp",
            Transport::Tls => "_sips._tcp",
        };
        (transport, format!("{prefix}.{name}."))
    };
    let allowed = |&transport: &Transport| only.is_none_or(|only| only == transport);
    Transport::ALL
        .into_iter()
        .filter(allowed)
        .map(service)
        .collect()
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
