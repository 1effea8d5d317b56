//! Nonces that cost no memory until a user has answered one, and that work once for each count.

use std::{collections::BTreeMap, time::Duration};

use aws_lc_rs::{constant_time::verify_slices_are_equal, hmac};
use parking_lot::Mutex;

use super::DigestError;
use crate::moment::Moment;

/// About 15 MB. Past it the oldest nonces go stale early, which costs their users a round trip.
const MAX_REMEMBERED: usize = 250_000;

const TAG_BYTES: usize = 16;

pub(in crate::access) struct Nonces {
    key: hmac::Key,
    used: Mutex<Used>,
}

/// Ordered by age.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Nonce {
    issued: Moment,
    salt: u64,
}

struct Used {
    counts: BTreeMap<Nonce, Window>,
    capacity: usize,
    /// How nonces from before this were used is not known, so they are all stale.
    remembered_from: Moment,
}

/// The counts seen. Requests sent side by side arrive in any order.
#[derive(Default)]
struct Window {
    highest: u32,
    /// Bit `n` is the count `highest - n`.
    seen: u64,
}

impl Nonces {
    pub(in crate::access) fn new(secret: &[u8; 32], started: Moment) -> Self {
        // The store's secret has other uses, so this one gets a key of its own.
        let own = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret), b"digest nonce");
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, own.as_ref()),
            used: Mutex::new(Used {
                counts: BTreeMap::new(),
                capacity: MAX_REMEMBERED,
                remembered_from: started,
            }),
        }
    }

    pub(super) fn issue(&self, now: Moment) -> String {
        let signed = [now.0.to_be_bytes(), fastrand::u64(..).to_be_bytes()].concat();
        let tag = hmac::sign(&self.key, &signed);
        hex::encode([&signed, &tag.as_ref()[..TAG_BYTES]].concat())
    }

    /// Uses up one count of a nonce. Call it only once the password is known to be right.
    pub(super) fn spend(
        &self,
        nonce: &str,
        count: u32,
        now: Moment,
        lifetime: Duration,
    ) -> Result<(), DigestError> {
        let nonce = self.open(nonce).ok_or(DigestError::Stale)?;
        let mut used = self.used.lock();
        used.forget_old(now, lifetime);
        if nonce.issued < used.remembered_from || now - nonce.issued > lifetime {
            return Err(DigestError::Stale);
        }
        used.counts.entry(nonce).or_default().mark(count)
    }

    fn open(&self, text: &str) -> Option<Nonce> {
        let mut bytes = [0; 16 + TAG_BYTES];
        hex::decode_to_slice(text, &mut bytes).ok()?;
        let (signed, tag) = bytes.split_at(16);
        verify_slices_are_equal(tag, &hmac::sign(&self.key, signed).as_ref()[..TAG_BYTES]).ok()?;
        Some(Nonce {
            issued: Moment(u64::from_be_bytes(*signed.first_chunk()?)),
            salt: u64::from_be_bytes(*signed.last_chunk()?),
        })
    }
}

impl Used {
    fn forget_old(&mut self, now: Moment, lifetime: Duration) {
        while let Some((&oldest, _)) = self.counts.first_key_value()
            && (now - oldest.issued > lifetime || self.counts.len() >= self.capacity)
        {
            self.counts.pop_first();
            self.remembered_from = oldest.issued + Duration::from_millis(1);
        }
    }
}

impl Window {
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

    #[test]
    fn each_count_works_once_in_any_order() {
        let mut window = Window::default();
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
        let nonces = Nonces::new(&[1; 32], Moment(0));
        nonces.used.lock().capacity = 4;
        let issued: Vec<_> = (0..20).map(|time| nonces.issue(Moment(time))).collect();
        for nonce in &issued {
            assert_eq!(nonces.spend(nonce, 1, Moment(20), HOUR), Ok(()));
        }
        assert_eq!(nonces.used.lock().counts.len(), 4);
        for nonce in &issued {
            assert!(nonces.spend(nonce, 1, Moment(20), HOUR).is_err());
        }
    }

    #[test]
    fn a_nonce_works_at_another_node_but_not_after_a_restart_or_at_another_store() {
        let nonce = Nonces::new(&[1; 32], Moment(0)).issue(Moment(10));
        let spend = |secret, started| {
            Nonces::new(&[secret; 32], Moment(started)).spend(&nonce, 1, Moment(20), HOUR)
        };
        assert_eq!(spend(1, 5), Ok(()));
        assert_eq!(spend(1, 15), Err(DigestError::Stale));
        assert_eq!(spend(2, 5), Err(DigestError::Stale));
    }
}
