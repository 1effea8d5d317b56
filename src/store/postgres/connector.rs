//! Finds the primary among the hosts, and keeps all of a node's connections on that one server.

use std::{
    collections::BTreeMap,
    net::IpAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use tokio::{
    net::lookup_host,
    sync::watch,
    time::{sleep, timeout},
};

use super::{
    connection::{ConnectError, Connection, Server, Timeline},
    target::{Host, Target},
};
use crate::store::{Result, Settings, StoreError, settings::DatabaseUrl};

/// The head start of each host over the next, unless it fails sooner.
const HEAD_START: Duration = Duration::from_millis(500);
/// While one host hangs, a standby is asked this often whether it has been promoted.
const RETRY: Duration = Duration::from_secs(1);

pub(super) struct Connector {
    pub(super) target: Target,
    pub(super) wake: watch::Sender<()>,
    /// For each host, whether it has been seen to give whole sessions.
    gives_sessions: Vec<AtomicBool>,
    status: watch::Sender<Status>,
}

#[derive(Default)]
struct Status {
    /// `None` until it is found, and once it has turned read-only.
    primary: Option<Server>,
    /// The host and address that last led to a primary. They are tried first.
    route: Option<(usize, Option<IpAddr>)>,
    timeline: Timeline,
    activity: Option<Activity>,
}

/// What the primary's processes were doing for this role.
pub(super) struct Activity {
    pub(super) asked: Instant,
    /// Those that were not waiting for their clients.
    pub(super) busy: Vec<i32>,
    /// A commit had waited for the synchronous standby for longer than the time-out.
    pub(super) lacks_standby: bool,
}

impl Connector {
    pub(super) fn new(
        url: &DatabaseUrl,
        settings: &Settings,
        wake: watch::Sender<()>,
    ) -> Result<Arc<Self>> {
        let target = Target::new(url, settings)?;
        Ok(Arc::new(Self {
            gives_sessions: target.hosts.iter().map(|_| false.into()).collect(),
            status: watch::Sender::default(),
            target,
            wake,
        }))
    }

    /// An error gives each host's own.
    pub(super) async fn connect(&self) -> Result<Connection> {
        let Target {
            hosts, location, ..
        } = &self.target;
        let route = self.status.borrow().route;
        let order = self.order((0..hosts.len()).collect(), route.map(|(host, _)| host));
        let attempt = |index| self.connect_to_host(index, route.and_then(|(_, address)| address));
        let (index, (address, connection)) =
            first_success(order, attempt).await.map_err(|all| {
                let causes = all.into_iter().map(|(index, cause)| match hosts.len() {
                    1 => cause,
                    _ => format!("{}: {cause}", hosts[index]),
                });
                let causes = causes.collect::<Vec<_>>().join("; ");
                StoreError::Unavailable(format!("cannot reach {location}: {causes}"))
            })?;
        self.status.send_if_modified(|status| {
            let moved = (status.route.replace((index, address))).is_some_and(|(i, _)| i != index);
            if status.primary.as_ref() == Some(&connection.server) {
                return false;
            }
            if moved {
                tracing::warn!("the primary database is now {}", hosts[index]);
            }
            status.primary = Some(connection.server.clone());
            (status.timeline, status.activity) = (connection.server.timeline, None);
            true
        });
        Ok(connection)
    }

    fn order<T: PartialEq>(&self, mut choices: Vec<T>, first: Option<T>) -> Vec<T> {
        if self.target.shuffle {
            fastrand::shuffle(&mut choices);
        }
        choices.sort_by_key(|choice| Some(choice) != first.as_ref());
        choices
    }

    async fn connect_to_host(
        &self,
        index: usize,
        last_good: Option<IpAddr>,
    ) -> Result<(Option<IpAddr>, Connection), String> {
        let time_limit = self.target.connect_timeout;
        let addresses = within(time_limit, addresses(&self.target.hosts[index])).await;
        let addresses = self.order(addresses.map_err(|e| e.to_string())?, Some(last_good));
        let attempt = |address| within(time_limit, self.connect_to_address(index, address));
        first_success(addresses, attempt).await.map_err(|all| {
            let causes = all.iter().map(|(address, cause)| match address {
                Some(address) if all.len() > 1 => format!("{address}: {cause}"),
                _ => cause.to_string(),
            });
            causes.collect::<Vec<_>>().join(", ")
        })
    }

    async fn connect_to_address(
        &self,
        index: usize,
        address: Option<IpAddr>,
    ) -> Result<Connection, ConnectError> {
        let target = &self.target;
        let config = target.config_for(&target.hosts[index], address);
        let open = || Connection::open(&config, &target.tls, &self.wake);
        let connection = open().await?;
        if !self.gives_sessions[index].load(Relaxed)
            && let Ok(other) = open().await
        {
            connection.check_pooling(&other).await?;
            self.gives_sessions[index].store(true, Relaxed);
        }
        connection.apply_settings(target.timeout).await?;
        // A primary that was only hung still takes writes when it wakes, and they would be lost.
        let (found, latest) = (connection.server.timeline, self.status.borrow().timeline);
        if found.cluster == latest.cluster && found.number < latest.number {
            let (found, latest) = (found.number, latest.number);
            return Err(ConnectError::FormerPrimary { found, latest });
        }
        Ok(connection)
    }

    pub(super) fn is_primary(&self, server: &Server) -> bool {
        self.status.borrow().primary.as_ref() == Some(server)
    }

    /// Ends when `server` is no longer the primary.
    pub(super) async fn demoted(&self, server: &Server) {
        let mut status = self.status.subscribe();
        let _ = status
            .wait_for(|s| s.primary.as_ref() != Some(server))
            .await;
    }

    /// Makes every connection to `server` look for the primary again.
    pub(super) fn note_read_only(&self, server: &Server) {
        (self.status).send_if_modified(|s| s.primary.take_if(|it| it == server).is_some());
    }

    pub(super) fn note_activity(&self, server: &Server, activity: Activity) {
        let (lacked, lacks) = (self.lacks_standby(), activity.lacks_standby);
        if self.is_primary(server) {
            (self.status).send_modify(|status| status.activity = Some(activity));
            match (lacked, lacks) {
                (false, true) => tracing::warn!("commits are waiting for the synchronous standby"),
                (true, false) => tracing::info!("commits no longer wait for the standby"),
                _ => {}
            }
        }
    }

    pub(super) fn lacks_standby(&self) -> bool {
        let status = self.status.borrow();
        status.activity.as_ref().is_some_and(|a| a.lacks_standby)
    }

    /// Ends when the primary's process for `connection` is known not to be working for it.
    pub(super) fn idle(&self, connection: &Connection) -> impl Future<Output = ()> + use<> {
        let (mut status, since) = (self.status.subscribe(), Instant::now());
        let (server, pid) = (connection.server.clone(), connection.pid);
        let is_idle = move |status: &Status| {
            status.primary.as_ref() != Some(&server)
                || (status.activity.as_ref())
                    .is_some_and(|activity| activity.asked > since && !activity.busy.contains(&pid))
        };
        async move { drop(status.wait_for(is_idle).await) }
    }
}

/// `None` stands for a Unix socket.
async fn addresses(host: &Host) -> Result<Vec<Option<IpAddr>>, ConnectError> {
    if host.address.is_some() || host.is_socket() {
        return Ok(vec![host.address]);
    }
    let found = lookup_host((&*host.name, host.port)).await?;
    Ok(found.map(|address| Some(address.ip())).collect())
}

async fn within<T>(
    time_limit: Duration,
    work: impl Future<Output = Result<T, ConnectError>>,
) -> Result<T, ConnectError> {
    (timeout(time_limit, work).await).unwrap_or(Err(ConnectError::TimedOut(time_limit)))
}

/// Tries the choices in order, without waiting for one that hangs, until each has failed once.
async fn first_success<C: Copy, T, E, F: Future<Output = Result<T, E>>>(
    choices: Vec<C>,
    attempt: impl Fn(C) -> F,
) -> Result<(C, T), Vec<(C, E)>> {
    let start = |index: usize, pause: Duration| {
        let attempt = attempt(choices[index]);
        async move {
            if !pause.is_zero() {
                sleep(pause).await;
            }
            (index, attempt.await)
        }
    };
    let (mut running, mut failed) = (FuturesUnordered::new(), BTreeMap::new());
    let mut untried = 0..choices.len();
    while failed.len() < choices.len() {
        running.extend(untried.next().map(|index| start(index, Duration::ZERO)));
        match timeout(HEAD_START, running.next()).await {
            Ok(Some((index, Ok(success)))) => return Ok((choices[index], success)),
            Ok(Some((index, Err(error)))) => {
                failed.insert(index, (choices[index], error));
                running.push(start(index, RETRY));
            }
            _ => {}
        }
    }
    Err(failed.into_values().collect())
}
