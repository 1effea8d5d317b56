//! What is known of named next hops, and which of their targets have failed (RFC 3263 §4.3).

use std::{net::SocketAddr, time::Duration};

use foldhash::HashMap;

use crate::{
    moment::Moment,
    notifier::Notifier,
    sip::flow::{HostName, NextHop, Resolution, Target},
};

/// Even an answer with no time to live must last until it is used.
const LEAST_VALIDITY: Duration = Duration::from_secs(1);
/// Longer than the gap between retransmissions.
const ICMP_VALIDITY: Duration = Duration::from_secs(5);
const MAX_ICMP_REPORTS: usize = 1024;

#[derive(Default)]
pub(crate) struct Routes {
    names: HashMap<HostName, (Vec<Target>, Moment)>,
    sweep_at: usize,
    unreachable: HashMap<SocketAddr, Moment>,
}

impl Routes {
    /// The best first. `None` if the name must be looked up.
    pub(crate) fn targets(&self, host: &HostName, now: Moment) -> Option<&[Target]> {
        self.names
            .get(host)
            .filter(|(_, until)| now < *until)
            .map(|(targets, _)| targets.as_slice())
    }

    pub(crate) fn count(&self, host: &HostName) -> usize {
        self.names.get(host).map_or(0, |(targets, _)| targets.len())
    }

    /// Puts a target last, so that no other NOTIFY has to find out for itself.
    pub(crate) fn demote(&mut self, host: &HostName, failed: Target, now: Moment) {
        if let Some((targets, until)) = self.names.get_mut(host) {
            targets.sort_by_key(|&target| target == failed);
            // A fresh look-up would put it first again before the others were tried.
            *until = (*until).max(now + ICMP_VALIDITY);
        }
    }

    pub(crate) fn note_unreachable(&mut self, address: SocketAddr, now: Moment) {
        if self.unreachable.len() >= MAX_ICMP_REPORTS {
            self.unreachable.clear();
        }
        self.unreachable.insert(address, now + ICMP_VALIDITY);
    }

    pub(crate) fn is_unreachable(&self, address: SocketAddr, now: Moment) -> bool {
        self.unreachable
            .get(&address)
            .is_some_and(|&until| now < until)
    }
}

impl Notifier {
    pub(in crate::notifier) fn on_resolved(&mut self, host: HostName, resolution: Resolution) {
        let (routes, now) = (&mut self.routes, self.now);
        if routes.names.len() >= routes.sweep_at {
            routes
                .names
                .retain(|_, (_, until)| now - *until < Duration::from_secs(60));
            routes.sweep_at = (routes.names.len() * 2).max(64);
        }
        let validity = if resolution.targets.is_empty() {
            Duration::ZERO
        } else {
            resolution.valid_for
        };
        routes.names.insert(
            host.clone(),
            (resolution.targets, now + validity.max(LEAST_VALIDITY)),
        );
        self.pacer.resolved(&NextHop::Name(host));
    }
}
