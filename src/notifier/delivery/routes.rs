//! Where named next hops lead, and which targets have failed (RFC 3263 §4.3).

use std::{net::SocketAddr, time::Duration};

use foldhash::HashMap;

use crate::{
    sip::{
        flow::{HostName, Resolution, Target},
        transaction::{LIFETIME, T1},
    },
    util::time::Timestamp,
};

/// Even a DNS record with no time to live must last until it is used.
const MIN_VALIDITY: Duration = Duration::from_secs(1);
/// Longer than the gap between retransmissions.
const ICMP_VALIDITY: Duration = Duration::from_secs(5);
const MAX_ICMP_REPORTS: usize = 1024;
/// How long TCP is not tried where an attempt got no response, as behind a firewall that drops it.
const TCP_TIMEOUT_VALIDITY: Duration = Duration::from_mins(5);

#[derive(Default)]
pub(crate) struct Routes {
    names: HashMap<HostName, (Resolution, Timestamp)>,
    sweep_at: usize,
    unreachable: HashMap<SocketAddr, Timestamp>,
    /// UDP peers that a large NOTIFY could not connect to, and until when that is believed.
    without_tcp: HashMap<SocketAddr, Timestamp>,
    sweep_tcp_at: usize,
}

impl Routes {
    pub(crate) fn insert(&mut self, host: HostName, resolution: Resolution, now: Timestamp) {
        if self.names.len() >= self.sweep_at {
            (self.names).retain(|_, (_, until)| now - *until < Duration::from_secs(60));
            self.sweep_at = (self.names.len() * 2).max(64);
        }
        let validity = match resolution.targets.is_empty() {
            true => MIN_VALIDITY,
            false => resolution.valid_for.max(MIN_VALIDITY),
        };
        self.names.insert(host, (resolution, now + validity));
    }

    /// The best first. `None` if the name must be looked up.
    pub(crate) fn targets(&self, host: &HostName, now: Timestamp) -> Option<&[Target]> {
        self.names
            .get(host)
            .filter(|(_, until)| now < *until)
            .map(|(found, _)| found.targets.as_slice())
    }

    pub(crate) fn count(&self, host: &HostName) -> usize {
        self.names
            .get(host)
            .map_or(0, |(found, _)| found.targets.len())
    }

    /// Whether the name has no targets only because DNS did not respond.
    pub(crate) fn dns_fails(&self, host: &HostName) -> bool {
        (self.names.get(host)).is_some_and(|(found, _)| found.failed && found.targets.is_empty())
    }

    /// Puts a target last, so that no other NOTIFY has to find out for itself.
    pub(crate) fn demote(&mut self, host: &HostName, failed: Target, now: Timestamp) {
        if let Some((found, until)) = self.names.get_mut(host) {
            found.targets.sort_by_key(|&target| target == failed);
            // A fresh look-up would put it first again before the others were tried.
            *until = (*until).max(now + ICMP_VALIDITY);
        }
    }

    pub(crate) fn note_unreachable(&mut self, address: SocketAddr, now: Timestamp) {
        if self.unreachable.len() >= MAX_ICMP_REPORTS {
            self.unreachable.clear();
        }
        self.unreachable.insert(address, now + ICMP_VALIDITY);
    }

    pub(crate) fn note_tcp_failure(
        &mut self,
        address: SocketAddr,
        tried: Timestamp,
        now: Timestamp,
    ) {
        if self.without_tcp.len() >= self.sweep_tcp_at {
            self.without_tcp.retain(|_, until| now < *until);
            self.sweep_tcp_at = (self.without_tcp.len() * 2).max(64);
        }
        // A prompt refusal costs little, so it is soon asked for again.
        let validity = if now - tried < T1 {
            LIFETIME
        } else {
            TCP_TIMEOUT_VALIDITY
        };
        let until = self.without_tcp.entry(address).or_default();
        *until = (*until).max(now + validity);
    }

    pub(crate) fn forget_tcp_failure(&mut self, address: SocketAddr) {
        self.without_tcp.remove(&address);
    }

    pub(crate) fn fails_tcp(&self, address: SocketAddr, now: Timestamp) -> bool {
        (self.without_tcp.get(&address)).is_some_and(|&until| now < until)
    }

    pub(crate) fn is_unreachable(&self, address: SocketAddr, now: Timestamp) -> bool {
        self.unreachable
            .get(&address)
            .is_some_and(|&until| now < until)
    }
}
