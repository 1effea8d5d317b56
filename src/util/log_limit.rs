//! Bounds the log lines that a peer can cause by connecting.

use std::{
    collections::BTreeMap,
    hash::Hash,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

const PERIOD: Duration = Duration::from_secs(60);
/// For each cause, so that a flood of one does not hide another.
const LINES_PER_PERIOD: usize = 10;

static LIMIT: Mutex<LogLimit> = Mutex::new(LogLimit(BTreeMap::new()));

/// Whether to log this now. `details`, such as the peer's address, tell a new line from a repeat.
pub(crate) fn allows(cause: &'static str, details: impl Hash) -> bool {
    let details = super::keyed_hash(details);
    LIMIT.lock().allows(cause, details, Instant::now())
}

/// The lines of the last period, by cause.
struct LogLimit(BTreeMap<&'static str, Vec<(u64, Instant)>>);

impl LogLimit {
    fn allows(&mut self, cause: &'static str, details: u64, now: Instant) -> bool {
        let lines = self.0.entry(cause).or_default();
        lines.retain(|&(_, at)| now.duration_since(at) < PERIOD);
        let allowed = lines.len() < LINES_PER_PERIOD && lines.iter().all(|line| line.0 != details);
        if allowed {
            lines.push((details, now));
        }
        allowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_or_a_flood_waits_a_period_and_hides_no_other_cause() {
        let (mut limit, now) = (LogLimit(BTreeMap::new()), Instant::now());
        assert!(limit.allows("a", 0, now));
        assert!(!limit.allows("a", 0, now + PERIOD / 2));
        let flood = (1..1000).filter(|&peer| limit.allows("a", peer, now));
        assert_eq!(flood.count(), LINES_PER_PERIOD - 1);
        assert!(limit.allows("b", 0, now));
        assert!(limit.allows("a", 0, now + PERIOD));
    }
}
