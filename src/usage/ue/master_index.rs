//! Finding the master for a UE, among all that are in force.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{master::Master, names::file_of};
use crate::{
    usage::common::*,
    xcap::uri::{DocumentKey, DocumentName},
};

/// What a master selects UEs by.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum IndexKey {
    Instance(UeId),
    Tac(u32),
    Organisation(OrganisationId),
}

type MasterKeys = SmallVec<[(DocumentKey, OrganisationId); 1]>;

/// The masters in force, by AUID and selector.
#[derive(Debug, Default)]
struct MasterIndex(HashMap<(&'static str, IndexKey), MasterKeys>);

/// Whose masters a UE may get.
#[derive(Clone, Copy)]
pub(super) enum MasterSearch {
    Own(OrganisationId),
    /// Anybody's that selects the UE, or else the default of this organisation.
    All(Option<OrganisationId>),
}

/// Of one usage's documents and masters that name this UE.
pub(super) fn ue_topic(auid: &str, ue: &UeId) -> Topic {
    Topic::of(("UE", auid, ue))
}

/// Of one usage's masters that select UEs without naming each: an organisation's, or anybody's.
pub(super) fn masters_topic(auid: &str, organisation: Option<OrganisationId>) -> Topic {
    Topic::of(("masters", auid, organisation))
}

pub(super) fn plan(
    auid: &'static str,
    change: &PendingChange,
    topics: &mut Vec<Topic>,
) -> IndexUpdate {
    let (key, policy) = (change.key.clone(), change.policy);
    topics.push(ue_topic(auid, &file_of(key.parts())));
    let [old, new] = change.summaries.map(|summary| {
        let master = summary?.get::<Master>()?;
        let (id, selection) = (master.organisation(policy, key.parts())?, &master.selection);
        topics.extend(selection.instances.iter().map(|ue| ue_topic(auid, ue)));
        if selection.covers_all || !selection.serials.is_empty() {
            topics.push(masters_topic(auid, Some(id)));
        }
        // Only these reach the UEs of other organisations.
        if !selection.serials.is_empty() || policy.default_organisation == Some(id) {
            topics.push(masters_topic(auid, None));
        }
        let instances = selection.instances.iter().cloned().map(IndexKey::Instance);
        let tacs = selection.serials.keys().copied().map(IndexKey::Tac);
        let all = selection.covers_all.then_some(IndexKey::Organisation(id));
        let index_keys = instances.chain(tacs).chain(all);
        Some(Vec::from_iter(index_keys.map(|key| ((auid, key), id))))
    });
    Box::new(move |indexes| {
        let MasterIndex(index) = indexes.get_or_default();
        for (index_key, _) in old.iter().flatten() {
            if let Some(masters) = index.get_mut(index_key) {
                masters.retain(|(other, _)| *other != key);
                if masters.is_empty() {
                    index.remove(index_key);
                }
            }
        }
        for (index_key, id) in new.iter().flatten().cloned() {
            index.entry(index_key).or_default().push((key.clone(), id));
        }
    })
}

/// The UE's document under `name`, made from the most specific master. Between equals, the
/// default organisation's wins, and then the first by key.
pub(super) fn generate(
    catalog: &dyn Lookup,
    auid: &'static str,
    name: &DocumentName,
    ue: UeId,
    search: MasterSearch,
) -> Option<VisibleDocument> {
    let (preferred, only_preferred) = match search {
        MasterSearch::Own(id) => (Some(id), true),
        MasterSearch::All(default) => (default, false),
    };
    let index_keys = [
        Some(IndexKey::Instance(ue.clone())),
        ue.imei().map(|(tac, _)| IndexKey::Tac(tac)),
        preferred.map(IndexKey::Organisation),
    ];
    let MasterIndex(index) = catalog.indexes().get()?;
    let master = |key: &DocumentKey| catalog.summary::<Master>(key.as_str());
    let (_, _, key) = (index_keys.into_iter().flatten())
        .filter_map(|index_key| index.get(&(auid, index_key)))
        .flatten()
        .filter_map(|(key, id)| {
            let is_foreign = Some(*id) != preferred;
            let specificity = master(key)?.selection.specificity(&ue)?;
            let is_excluded = is_foreign && (only_preferred || !specificity.selects_ue());
            (!is_excluded).then_some((specificity, is_foreign, key))
        })
        .min()?;
    let etag = master(key)?.etag_for(&ue);
    catalog.viewed(name, key.as_str(), View::Ue(ue), etag)
}
