//! Pairing the members of two sequences, in order, in close to linear time.

use std::{hash::Hash, ops::Range};

use foldhash::{HashMap, HashMapExt};

/// A search for the shortest edit script costs up to this many passes. Beyond it, members that
/// occur once on each side show the way.
const MAX_EDITS: usize = 128;

/// An index into the old sequence and one into the new.
pub(super) type Pair = (usize, usize);

/// Pairs equal members, rising on both sides.
pub(super) fn align<K: Eq + Hash>(old: &[K], new: &[K]) -> Vec<Pair> {
    trimmed(old, new, |old, new| {
        let mut ids = HashMap::with_capacity(old.len());
        let mut id = |key| {
            let next = ids.len();
            *ids.entry(key).or_insert(next)
        };
        let old: Vec<usize> = old.iter().map(&mut id).collect();
        let new: Vec<usize> = new.iter().map(&mut id).collect();
        shortest(&old, &new).unwrap_or_else(|| {
            let anchors = unique(&old, &new, ids.len());
            refine(&anchors, (old.len(), new.len()), |olds, news| {
                trimmed(&old[olds], &new[news], |old, new| {
                    shortest(old, new).unwrap_or_default()
                })
            })
        })
    })
}

/// Adds to `pairs` those that `within` finds between them. Its indexes start at each gap.
pub(super) fn refine(
    pairs: &[Pair],
    lengths: Pair,
    mut within: impl FnMut(Range<usize>, Range<usize>) -> Vec<Pair>,
) -> Vec<Pair> {
    let mut all = Vec::with_capacity(pairs.len() + 1);
    let mut from = (0, 0);
    for &to in pairs.iter().chain([&lengths]) {
        if from.0 < to.0 && from.1 < to.1 {
            let found = within(from.0..to.0, from.1..to.1);
            all.extend(found.into_iter().map(|(i, j)| (from.0 + i, from.1 + j)));
        }
        all.push(to);
        from = (to.0 + 1, to.1 + 1);
    }
    all.pop();
    all
}

/// Pairs the common start and end, and leaves the rest to `middle`.
fn trimmed<'a, K: Eq>(
    old: &'a [K],
    new: &'a [K],
    middle: impl FnOnce(&'a [K], &'a [K]) -> Vec<Pair>,
) -> Vec<Pair> {
    let equal = |(a, b): &(&K, &K)| a == b;
    let head = old.iter().zip(new).take_while(equal).count();
    let ends = old[head..].iter().rev().zip(new[head..].iter().rev());
    let tail = ends.take_while(equal).count();
    let (old_end, new_end) = (old.len() - tail, new.len() - tail);
    let mut pairs: Vec<Pair> = (0..head).map(|i| (i, i)).collect();
    if head < old_end && head < new_end {
        let found = middle(&old[head..old_end], &new[head..new_end]);
        pairs.extend(found.into_iter().map(|(i, j)| (head + i, head + j)));
    }
    pairs.extend((0..tail).map(|i| (old_end + i, new_end + i)));
    pairs
}

/// Myers' algorithm. `None` past [`MAX_EDITS`].
///
/// `rows[edits][added]` is how far into `old` a script gets with that many edits, of which
/// `added` are additions and the others removals.
fn shortest(old: &[usize], new: &[usize]) -> Option<Vec<Pair>> {
    // Where such a script stands just after its last edit, and the `added` it had before that.
    let start = |rows: &[Vec<usize>], edits: usize, added: usize| {
        let Some(row) = edits.checked_sub(1).map(|edits| &rows[edits]) else {
            return ((0, 0), 0);
        };
        let adds = added == edits || (added > 0 && row[added - 1] > row[added]);
        let (i, before) = if adds {
            (row[added - 1], added - 1)
        } else {
            (row[added] + 1, added)
        };
        ((i, i + 2 * added - edits), before)
    };
    let mut rows: Vec<Vec<usize>> = Vec::new();
    let mut added = 'search: loop {
        let edits = rows.len();
        if edits > MAX_EDITS {
            return None;
        }
        rows.push(Vec::with_capacity(edits + 1));
        for added in 0..=edits {
            let ((mut i, mut j), _) = start(&rows, edits, added);
            while i < old.len() && new.get(j) == Some(&old[i]) {
                (i, j) = (i + 1, j + 1);
            }
            rows[edits].push(i);
            if i >= old.len() && j >= new.len() {
                break 'search added;
            }
        }
    };
    let mut pairs = Vec::new();
    for edits in (0..rows.len()).rev() {
        let ((i, j), before) = start(&rows, edits, added);
        pairs.extend(
            (0..rows[edits][added] - i)
                .rev()
                .map(|step| (i + step, j + step)),
        );
        added = before;
    }
    pairs.reverse();
    Some(pairs)
}

/// The longest rising run of the members that occur once on each side.
fn unique(old: &[usize], new: &[usize], ids: usize) -> Vec<Pair> {
    let mut counts = vec![(0_usize, 0_usize); ids];
    let mut place_in_new = vec![0; ids];
    for &id in old {
        counts[id].0 += 1;
    }
    for (j, &id) in new.iter().enumerate() {
        counts[id].1 += 1;
        place_in_new[id] = j;
    }
    // `ends[n]` is the member of `old` that ends the best run of n + 1.
    let mut ends: Vec<usize> = Vec::new();
    let mut previous = vec![None; old.len()];
    for (i, &id) in old
        .iter()
        .enumerate()
        .filter(|(_, id)| counts[**id] == (1, 1))
    {
        let length = ends.partition_point(|&end| place_in_new[old[end]] < place_in_new[id]);
        previous[i] = length.checked_sub(1).map(|shorter| ends[shorter]);
        match ends.get_mut(length) {
            Some(end) => *end = i,
            None => ends.push(i),
        }
    }
    let run = std::iter::successors(ends.last().copied(), |&i| previous[i]);
    let mut pairs: Vec<Pair> = run.map(|i| (i, place_in_new[old[i]])).collect();
    pairs.reverse();
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    fn longest_common(old: &[u8], new: &[u8]) -> usize {
        let mut row = vec![0; new.len() + 1];
        for a in old {
            let above = row.clone();
            for (j, b) in new.iter().enumerate() {
                row[j + 1] = if a == b {
                    above[j] + 1
                } else {
                    row[j].max(above[j + 1])
                };
            }
        }
        row[new.len()]
    }

    #[test]
    fn pairs_are_equal_and_rising_and_for_few_edits_as_many_as_can_be() {
        let mut random = fastrand::Rng::with_seed(1);
        for (longest, kinds, rounds) in [(12, 3, 2000), (60, 6, 100), (400, 255, 20)] {
            for _ in 0..rounds {
                let [old, new]: [Vec<u8>; 2] = std::array::from_fn(|_| {
                    (0..random.usize(..longest))
                        .map(|_| random.u8(..kinds))
                        .collect()
                });
                let pairs = align(&old, &new);
                assert!(pairs.iter().all(|&(i, j)| old[i] == new[j]));
                assert!(pairs.is_sorted_by(|a, b| a.0 < b.0 && a.1 < b.1));
                if 2 * longest <= MAX_EDITS {
                    assert_eq!(pairs.len(), longest_common(&old, &new));
                }
            }
        }
    }
}
