//! Putting an import's writes in an order in which each claim is free when it is made.

use foldhash::HashMap;

use super::{Imported, Planned};
use crate::{documents::Problem, xcap::uri::DocumentKey};

/// `holders` has the present holder of each claim in `planned`, in order. A write whose claim
/// cannot be had is noted in `report`, and left out with those that wait for it.
pub(super) fn by_claims(
    planned: Vec<Planned>,
    holders: Vec<Option<DocumentKey>>,
    report: &mut Imported,
) -> Vec<Planned> {
    let places: HashMap<_, _> = (planned.iter().map(|write| &write.key)).zip(0..).collect();
    let mut holders = holders.into_iter();
    let mut claimants = HashMap::default();
    // A document holds one claim, so at most one write waits for each.
    let mut waiting_for: Vec<Option<usize>> = vec![None; planned.len()];
    let mut ready = Vec::new();
    for (place, write) in planned.iter().enumerate() {
        let Some(claim) = &write.claim else {
            ready.push(place);
            continue;
        };
        let holder = holders
            .next()
            .flatten()
            .filter(|holder| *holder != write.key);
        let rival = claimants.insert(&claim.name, &write.name);
        let mut problem = Problem::from(claim.if_taken.clone());
        match (rival, holder.map(|holder| places.get(&holder))) {
            (None, None) => ready.push(place),
            (None, Some(Some(&first))) => waiting_for[first] = Some(place),
            (rival, _) => {
                problem
                    .message
                    .extend(rival.map(|rival| format!(" ({rival})")));
                report.note(write.name.as_str(), problem);
            }
        }
    }
    let mut order = Vec::with_capacity(planned.len());
    for start in ready {
        order.extend(std::iter::successors(Some(start), |&done| {
            waiting_for[done]
        }));
    }
    let mut left: Vec<_> = planned.into_iter().map(Some).collect();
    let ordered = (order.into_iter().filter_map(|place| left[place].take())).collect();
    if report.errors == 0 {
        for write in left.into_iter().flatten() {
            let problem = Problem::error("groups cannot swap their IDs in one import");
            report.note(write.name.as_str(), problem);
        }
    }
    ordered
}
