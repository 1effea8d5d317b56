//! Putting an import's writes in an order in which each claim is free when it is made.

use bytes::Bytes;
use foldhash::HashMap;

use super::report::Imported;
use crate::{
    documents::inspect::Problem,
    usage::UniqueName,
    xcap::{
        ETag,
        uri::{DocumentKey, DocumentName},
    },
};

/// `holders` has the present holder of each claim in `planned`, in order. A write whose claim
/// is not free is reported in `report`, and left out with those that wait for it.
pub(super) fn by_claims(
    planned: Vec<Planned>,
    holders: Vec<Option<DocumentKey>>,
    report: &mut Imported,
) -> Vec<Planned> {
    let indexes: HashMap<_, _> = (planned.iter().map(|write| &write.key)).zip(0..).collect();
    let mut holders = holders.into_iter();
    let mut claimants = HashMap::default();
    // A document holds one claim, so at most one write waits for each.
    let mut waiting_for: Vec<Option<usize>> = vec![None; planned.len()];
    let mut ready = Vec::new();
    for (index, write) in planned.iter().enumerate() {
        let Some(claim) = &write.claim else {
            ready.push(index);
            continue;
        };
        let holder = holders.next().flatten().filter(|key| *key != write.key);
        let competitor = claimants.insert(&claim.name, &write.name);
        let mut problem = Problem::from(claim.if_taken.clone());
        match (competitor, holder.map(|holder| indexes.get(&holder))) {
            (None, None) => ready.push(index),
            (None, Some(Some(&first))) => waiting_for[first] = Some(index),
            (competitor, _) => {
                problem
                    .message
                    .extend(competitor.map(|competitor| format!(" ({competitor})")));
                report.add_problem(write.name.as_str(), problem);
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
    let ordered = (order.into_iter().filter_map(|index| left[index].take())).collect();
    if report.errors == 0 {
        for write in left.into_iter().flatten() {
            let problem = Problem::error("groups cannot swap their IDs in one import");
            report.add_problem(write.name.as_str(), problem);
        }
    }
    ordered
}

/// One write of an import.
pub(super) struct Planned {
    pub(super) name: DocumentName,
    pub(super) key: DocumentKey,
    pub(super) expected: Option<ETag>,
    /// `None` deletes.
    pub(super) body: Option<Bytes>,
    pub(super) claim: Option<UniqueName>,
}
