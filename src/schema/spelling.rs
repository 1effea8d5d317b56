//! Guessing which name was meant.

/// No declared name is this long, and the comparison is quadratic.
const MAX_LENGTH: usize = 100;
/// Lets one letter in three be wrong.
const MIN_SIMILARITY: f64 = 0.66;

/// The candidate that `name` most resembles, if it resembles any.
pub(super) fn intended(
    name: &str,
    candidates: impl IntoIterator<Item = &'static str>,
) -> Option<&'static str> {
    if name.len() > MAX_LENGTH {
        return None;
    }
    let name = name.to_lowercase();
    let similarity = |candidate: &str| strsim::normalized_levenshtein(&name, candidate);
    let is_swap = |candidate: &str| {
        name.len() == candidate.len()
            && name.len() > 3
            && strsim::osa_distance(&name, candidate) == 1
    };
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) * 2 <= candidate.len())
        .map(|candidate| {
            let lower = candidate.to_lowercase();
            let floor = if is_swap(&lower) { MIN_SIMILARITY } else { 0.0 };
            (similarity(&lower).max(floor), candidate)
        })
        .filter(|(score, _)| *score >= MIN_SIMILARITY)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}
