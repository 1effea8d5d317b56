//! Finding the master for a UE, among all that are in force.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Master, UeId, init};
use crate::{
    usage::{Catalog, Policy, View, VisibleDocument, organisation::OrganisationId},
    xcap::uri::{DocumentKey, DocumentName, Place},
};

/// What a master is filed under.
#[derive(Debug, PartialEq, Eq, Hash)]
enum Heading {
    Instance(UeId),
    Tac(u32),
    AllOf(OrganisationId),
}

type Filed = SmallVec<[(DocumentKey, OrganisationId); 1]>;

/// By whether they are initial configurations, and by heading.
#[derive(Debug, Default)]
pub(in crate::usage) struct Masters(HashMap<(bool, Heading), Filed>);

/// Whose masters a UE may get.
#[derive(Clone, Copy)]
pub(super) enum Among {
    Own(OrganisationId),
    /// Anybody's that picks out the UE, or else the default of this organisation.
    All(Option<OrganisationId>),
}

fn headings(key: Place, master: &Master, id: OrganisationId) -> Vec<(bool, Heading)> {
    let selection = &master.selection;
    (selection.instances.iter().cloned().map(Heading::Instance))
        .chain(selection.serials.keys().copied().map(Heading::Tac))
        .chain(selection.covers_all.then_some(Heading::AllOf(id)))
        .map(|heading| (key.auid == init::AUID, heading))
        .collect()
}

impl Masters {
    pub(in crate::usage) fn insert(&mut self, policy: &Policy, key: &DocumentKey, master: &Master) {
        if let Some(id) = master.organisation(policy, key.place()) {
            for heading in headings(key.place(), master, id) {
                self.0.entry(heading).or_default().push((key.clone(), id));
            }
        }
    }

    pub(in crate::usage) fn remove(&mut self, policy: &Policy, key: &DocumentKey, master: &Master) {
        let Some(id) = master.organisation(policy, key.place()) else {
            return;
        };
        for heading in headings(key.place(), master, id) {
            if let Some(filed) = self.0.get_mut(&heading) {
                filed.retain(|(other, _)| other != key);
                if filed.is_empty() {
                    self.0.remove(&heading);
                }
            }
        }
    }
}

/// The UE's document under `name`, made from the most specific master. Between equals, the
/// default organisation's wins, and then the first by key.
pub(super) fn generate(
    catalog: &Catalog,
    name: &DocumentName,
    ue: UeId,
    among: Among,
) -> Option<VisibleDocument> {
    let (preferred, only_preferred) = match among {
        Among::Own(id) => (Some(id), true),
        Among::All(default) => (default, false),
    };
    let headings = [
        Some(Heading::Instance(ue.clone())),
        ue.imei().map(|(tac, _)| Heading::Tac(tac)),
        preferred.map(Heading::AllOf),
    ];
    let is_initial = name.place().auid == init::AUID;
    let (_, _, key) = (headings.into_iter().flatten())
        .filter_map(|heading| catalog.index.masters.0.get(&(is_initial, heading)))
        .flatten()
        .filter_map(|(key, id)| {
            let is_foreign = Some(*id) != preferred;
            let fit = catalog.master(key)?.selection.fit(&ue)?;
            let barred = is_foreign && (only_preferred || !fit.picks_out());
            (!barred).then_some((fit, is_foreign, key))
        })
        .min()?;
    let etag = catalog.master(key)?.etag_for(&ue);
    catalog.viewed(name, key.as_str(), View::Ue(ue), etag)
}
