//! The rate limit on wrong passwords.
//!
//! A limit for a user alone would let anybody lock them out, and one for an address alone would
//! lock out everybody behind a proxy. So there is one for each user at each origin.

use std::{num::NonZeroU32, time::Duration};

use parking_lot::Mutex;
use quick_cache::unsync::Cache;

use super::nonces::{Origin, UserId};
use crate::util::time::Timestamp;

/// Of each table, which then takes about 6 MB.
const MAX_REMEMBERED: usize = 65_536;

const MINUTE: Duration = Duration::from_secs(60);

/// When the failures of each would have drained away (a leaky bucket).
type Buckets = Mutex<Cache<(UserId, Origin), Timestamp>>;

pub(in crate::access) struct Failures {
    of_users: Buckets,
    /// Limited alike, or the limit would tell which names exist; but apart, so that a flood of
    /// made-up names pushes out nobody's count.
    of_unknown_names: Buckets,
}

/// The failures of one user at one origin.
pub(super) struct Bucket<'a> {
    buckets: &'a Buckets,
    key: (UserId, Origin),
    /// What one failure adds.
    cost: Duration,
}

impl Failures {
    pub(in crate::access) fn new() -> Self {
        Self {
            of_users: Mutex::new(Cache::new(MAX_REMEMBERED)),
            of_unknown_names: Mutex::new(Cache::new(MAX_REMEMBERED)),
        }
    }

    pub(super) fn bucket(
        &self,
        key: (UserId, Origin),
        user_exists: bool,
        per_minute: NonZeroU32,
    ) -> Bucket<'_> {
        Bucket {
            buckets: match user_exists {
                true => &self.of_users,
                false => &self.of_unknown_names,
            },
            key,
            cost: MINUTE / per_minute.get(),
        }
    }
}

impl Bucket<'_> {
    /// How long it is until a password may be tried.
    pub(super) fn wait(&self, now: Timestamp) -> Duration {
        let level = self.level(&self.buckets.lock(), now);
        (level + self.cost).saturating_sub(MINUTE)
    }

    pub(super) fn add_failure(&self, now: Timestamp) {
        let mut buckets = self.buckets.lock();
        let level = self.level(&buckets, now);
        buckets.insert(self.key, now + level + self.cost);
    }

    fn level(&self, buckets: &Cache<(UserId, Origin), Timestamp>, now: Timestamp) -> Duration {
        let level = buckets.get(&self.key).map(|&drained| drained - now);
        // Threads that race add a little over a minute. Far more means that the clock went back.
        (level.filter(|&level| level <= 10 * MINUTE)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_made_up_names_takes_bounded_memory_and_frees_no_guesser() {
        let (failures, now) = (Failures::new(), Timestamp(0));
        let bucket = |user, exists| {
            failures.bucket((UserId(user), Origin::Host(1)), exists, NonZeroU32::MIN)
        };
        bucket(0, true).add_failure(now);
        for name in 1..=2 * MAX_REMEMBERED as u64 {
            bucket(name, false).add_failure(now);
        }
        assert!(failures.of_unknown_names.lock().len() <= MAX_REMEMBERED);
        assert_eq!(bucket(0, true).wait(now), MINUTE);
    }
}
