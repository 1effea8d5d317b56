//! Nonces that cost no memory until a user has answered one, and that work once for each count.

use std::{collections::BTreeMap, net::IpAddr, time::Duration};

use aws_lc_rs::{constant_time::verify_slices_are_equal, hmac};
use parking_lot::Mutex;
use quick_cache::unsync::Cache;

use super::{DigestError, RequestKind};
use crate::{access::host_of, util::time::Timestamp};

/// In each of two tables, of about 20 MB. Past it the oldest nonces go stale early, which costs
/// their users a round trip.
const MAX_REMEMBERED: usize = 250_000;

const TAG_BYTES: usize = 16;

pub(in crate::access) struct Nonces {
    key: hmac::Key,
    used: Mutex<UsedNonces>,
}

/// Ordered by age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Nonce {
    issued: Timestamp,
    /// A keyed hash of the host that it was sent to, then 32 random bits.
    salt: u64,
}

/// A keyed hash of a user name.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct UserId(pub(super) u64);

/// Where credentials come from, as far as their nonce proves it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    /// A client that has already given this user's password with this nonce.
    Session(Nonce),
    /// The host that the nonce was sent to. The source of a datagram could be forged.
    Host(u32),
    /// The nonce is not one of ours.
    Unknown,
}

/// A request whose password is right.
#[derive(Clone, Copy)]
pub(super) struct NonceUse {
    pub(super) user: UserId,
    pub(super) count: u32,
    pub(super) kind: RequestKind,
}

struct UsedNonces {
    counts: BTreeMap<Nonce, ReplayWindow>,
    /// Past their lifetime, but used over SIP. belle-sip gives a dialog up at any 401, so they
    /// still serve for refreshes. It is the counts that stop a replay, and those are kept.
    for_refreshes: Cache<Nonce, ReplayWindow>,
    capacity: usize,
    /// How nonces from before this were used is not known, so they are all stale.
    remembered_from: Timestamp,
}

/// The counts seen. Requests sent side by side arrive in any order.
#[derive(Default)]
struct ReplayWindow {
    highest: u32,
    /// Bit `n` is the count `highest - n`.
    seen: u64,
    /// Who used the nonce first.
    user: UserId,
    over_sip: bool,
}

impl Nonces {
    pub(in crate::access) fn new(secret: &[u8; 32], started: Timestamp) -> Self {
        // The store's secret has other uses, so this one gets a key of its own.
        let own = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), b"digest nonce");
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, own.as_ref()),
            used: Mutex::new(UsedNonces {
                for_refreshes: Cache::new(MAX_REMEMBERED),
                counts: BTreeMap::new(),
                capacity: MAX_REMEMBERED,
                remembered_from: started,
            }),
        }
    }

    pub(super) fn issue(&self, now: Timestamp, to: IpAddr) -> String {
        // After the clock is stepped back, every nonce would otherwise be stale from the start.
        let now = now.max(self.used.lock().remembered_from);
        let host = hmac::sign(
            &self.key,
            format!("sent to the host {}", host_of(to)).as_bytes(),
        );
        let random = fastrand::u32(..).to_be_bytes();
        let signed = [&now.0.to_be_bytes(), &host.as_ref()[..4], &random].concat();
        let tag = hmac::sign(&self.key, &signed);
        hex::encode([&signed, &tag.as_ref()[..TAG_BYTES]].concat())
    }

    pub(super) fn origin(&self, nonce: Nonce, user: UserId) -> Origin {
        let used = self.used.lock();
        match (used.counts.get(&nonce)).or_else(|| used.for_refreshes.peek(&nonce)) {
            Some(window) if window.user == user => Origin::Session(nonce),
            _ => Origin::Host((nonce.salt >> 32) as u32),
        }
    }

    /// Uses up one count of a nonce.
    pub(super) fn consume(
        &self,
        nonce: Nonce,
        NonceUse { user, count, kind }: NonceUse,
        now: Timestamp,
        lifetime: Duration,
    ) -> Result<(), DigestError> {
        let mut used = self.used.lock();
        used.forget_old(now, lifetime);
        if nonce.issued < used.remembered_from || now - nonce.issued > lifetime {
            return match used.for_refreshes.get_mut(&nonce) {
                Some(mut window) if kind == RequestKind::Refresh => window.mark(count),
                _ => Err(DigestError::Stale),
            };
        }
        let first = || ReplayWindow {
            user,
            over_sip: kind != RequestKind::Http,
            ..ReplayWindow::default()
        };
        used.counts.entry(nonce).or_insert_with(first).mark(count)
    }

    /// `None` unless a node with this store issued it.
    pub(super) fn verify(&self, text: &str) -> Option<Nonce> {
        let mut bytes = [0; 16 + TAG_BYTES];
        hex::decode_to_slice(text, &mut bytes).ok()?;
        let (signed, tag) = bytes.split_at(16);
        verify_slices_are_equal(tag, &hmac::sign(&self.key, signed).as_ref()[..TAG_BYTES]).ok()?;
        Some(Nonce {
            issued: Timestamp(u64::from_be_bytes(*signed.first_chunk()?)),
            salt: u64::from_be_bytes(*signed.last_chunk()?),
        })
    }
}

impl UsedNonces {
    fn forget_old(&mut self, now: Timestamp, lifetime: Duration) {
        while let Some((&oldest, _)) = self.counts.first_key_value()
            && (now - oldest.issued > lifetime || self.counts.len() >= self.capacity)
        {
            if let Some((nonce, window)) = self.counts.pop_first()
                && window.over_sip
            {
                self.for_refreshes.insert(nonce, window);
            }
            self.remembered_from = oldest.issued + Duration::from_millis(1);
        }
    }
}

impl ReplayWindow {
    fn mark(&mut self, count: u32) -> Result<(), DigestError> {
        if count > self.highest {
            self.seen = self.seen.unbounded_shl(count - self.highest);
            self.highest = count;
        }
        match 1u64.checked_shl(self.highest - count) {
            None => Err(DigestError::Stale),
            Some(bit) if self.seen & bit != 0 => Err(DigestError::Replayed),
            Some(bit) => {
                self.seen |= bit;
                Ok(())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    const HOST: IpAddr = IpAddr::V4(std::net::Ipv4Addr::LOCALHOST);

    fn consume(nonces: &Nonces, nonce: &str) -> Result<(), DigestError> {
        let first = NonceUse {
            user: UserId(1),
            count: 1,
            kind: RequestKind::Refresh,
        };
        let nonce = nonces.verify(nonce).ok_or(DigestError::Stale)?;
        nonces.consume(nonce, first, Timestamp(20), HOUR)
    }

    #[test]
    fn each_count_works_once_in_any_order() {
        let mut window = ReplayWindow::default();
        for count in [3, 1, 2, 60] {
            assert_eq!(window.mark(count), Ok(()));
        }
        for count in [1, 2, 3, 60] {
            assert_eq!(window.mark(count), Err(DigestError::Replayed));
        }
        assert_eq!(window.mark(u32::MAX), Ok(()));
        assert_eq!(window.mark(60), Err(DigestError::Stale));
    }

    #[test]
    fn a_full_table_forgets_a_nonce_without_letting_it_be_replayed() {
        let nonces = Nonces::new(&[1; 32], Timestamp(0));
        nonces.used.lock().capacity = 4;
        let issued: Vec<_> = (0..20)
            .map(|time| nonces.issue(Timestamp(time), HOST))
            .collect();
        for nonce in &issued {
            assert_eq!(consume(&nonces, nonce), Ok(()));
        }
        assert_eq!(nonces.used.lock().counts.len(), 4);
        for nonce in &issued {
            assert!(consume(&nonces, nonce).is_err());
        }
    }

    #[test]
    fn new_nonces_work_once_after_the_clock_is_stepped_back() {
        let nonces = Nonces::new(&[1; 32], Timestamp(7_200_000));
        let nonce = nonces.issue(Timestamp(10), HOST);
        assert_eq!(consume(&nonces, &nonce), Ok(()));
        assert_eq!(consume(&nonces, &nonce), Err(DigestError::Replayed));
    }

    #[test]
    fn a_nonce_works_at_another_node_but_not_after_a_restart_or_at_another_store() {
        let nonce = Nonces::new(&[1; 32], Timestamp(0)).issue(Timestamp(10), HOST);
        let consume =
            |secret, started| consume(&Nonces::new(&[secret; 32], Timestamp(started)), &nonce);
        assert_eq!(consume(1, 5), Ok(()));
        assert_eq!(consume(1, 15), Err(DigestError::Stale));
        assert_eq!(consume(2, 5), Err(DigestError::Stale));
    }
}
