//! What a subscriber was last notified of, and how that differs from now.

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{
    entry::{Entry, EntryId, EntryIndex, FEW},
    list::Watch,
};
use crate::{
    diff::Component,
    notifier::keys::Keys,
    usage::{Caller, Catalog, View, VisibleDocument},
    util::keyed_hash,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, DocumentName, Resource},
    },
};

/// How sure we are that the subscriber holds what is on record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum NotifyStatus {
    /// On record, so that a crash cannot hide its removal, but not yet sent.
    Unsent,
    Acknowledged,
    /// It may hold this version, another, or none.
    #[default]
    Uncertain,
}

/// What a subscriber holds of an element or attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum ComponentDigest {
    Absent,
    /// Short enough that a [`NotifiedDocument`] takes 64 bytes.
    Digest([u8; 6]),
    #[default]
    Unknown,
}

impl ComponentDigest {
    /// Keyed afresh in each process, so that nobody can write two components with one digest.
    pub(crate) fn of(component: &Component) -> Self {
        let [digest @ .., _, _] = keyed_hash(component).to_le_bytes();
        Self::Digest(digest)
    }
}

/// One document under one entry.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NotifiedDocument {
    entry: EntryId,
    pub(crate) document: VisibleDocument,
    #[serde(skip)]
    pub(crate) status: NotifyStatus,
    #[serde(skip)]
    content: ComponentDigest,
}

impl NotifiedDocument {
    fn order(&self) -> (EntryId, &DocumentName) {
        (self.entry, &self.document.name)
    }

    /// False if recovery could not tell, from the version alone, that the subscriber is behind.
    fn has_origin_of(&self, now: &VisibleDocument) -> bool {
        let sourceless = now.version == Version::default();
        self.document.source == now.source
            && self.document.view == now.view
            && (!sourceless || self.document.etag == now.etag)
    }
}

/// One change to report.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Update {
    pub(crate) entry: Entry,
    pub(crate) name: DocumentName,
    pub(crate) previous: Option<ETag>,
    /// The version that `previous` is of, if a patch can start from it.
    pub(crate) base: Option<Version>,
    pub(crate) held: ComponentDigest,
    /// `None`: it is gone, or may no longer be read.
    pub(crate) now: Option<VisibleDocument>,
}

impl Update {
    pub(crate) fn sel(&self) -> &str {
        self.entry.sel().unwrap_or(self.name.as_str())
    }
}

/// What a comparison covers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scope<'a> {
    /// Report everything, changed or not.
    pub(crate) full_state: bool,
    /// In the list's order, a busy document could take every part of a report from the others.
    pub(crate) oldest_first: bool,
    /// Leave out new documents. Saving the record again for each would never let a NOTIFY out.
    pub(crate) postpone_new: bool,
    /// If given, no other stored document has changed, and large collections need not be listed.
    pub(crate) touched: Option<&'a HashSet<DocumentKey>>,
}

/// The input of [`Notified::compare`].
pub(crate) struct Comparison<'a> {
    pub(crate) watch: &'a Watch,
    pub(crate) caller: &'a Caller,
    pub(crate) catalog: &'a Catalog,
    pub(crate) scope: Scope<'a>,
}

/// Its result.
#[derive(Default)]
pub(crate) struct Difference {
    pub(crate) updates: SmallVec<[Update; 1]>,
    /// Stands for the list and all that it names, in any order (RFC 5839 §6.4).
    pub(crate) state_tag: u64,
    /// Documents came or went, so the stored record no longer lists the right ones.
    pub(crate) record_outdated: bool,
    pub(crate) postponed: bool,
    /// Documents went that the subscriber never held, and the stored record may still list them.
    pub(crate) pruned: bool,
}

/// In the order of [`NotifiedDocument::order`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Notified(Vec<NotifiedDocument>);

impl Notified {
    pub(crate) fn documents(&self) -> &[NotifiedDocument] {
        &self.0
    }

    /// Puts new documents on record as unsent, and forgets those that nobody need hear of.
    pub(crate) fn compare(&mut self, input: &Comparison<'_>, keys: &Keys) -> Difference {
        let entries = EntryIndex::of(&input.watch.entries);
        let (mut difference, mut updates) = (Difference::default(), SmallVec::<[Update; 1]>::new());
        let terms = input.watch.entries.iter().map(|e| keys.etag_term(e.id.0));
        let mut state_tag = terms.fold(0, u64::wrapping_add);
        // The ETag of a stored version is random already; that of a view is a hash of its bytes.
        let term = |document: &VisibleDocument| match document.view {
            View::Whole => document.etag.0,
            _ => keys.etag_term(document.etag.0),
        };
        let mut current = visible_documents(input).into_iter().peekable();
        let mut fresh = SmallVec::<[NotifiedDocument; 4]>::new();
        self.0.retain_mut(|old| {
            while let Some(new) = current.next_if(|new| new.order() < old.order()) {
                fresh.push(new);
            }
            // An entry that has left the list keeps its record, in case the refresh is undone.
            let Some((_, entry)) = entries.find(old.entry) else {
                return old.status != NotifyStatus::Unsent;
            };
            let now = current
                .next_if(|now| now.order() == old.order())
                .map(|now| now.document);
            if now.is_none() && is_untouched(entry, &old.document.source, input) {
                state_tag = state_tag.wrapping_add(term(&old.document));
                return true;
            }
            let certain = old.status == NotifyStatus::Acknowledged;
            let Some(now) = now else {
                let never_held =
                    certain && entry.is_node() && old.content == ComponentDigest::Absent;
                let report_removal = old.status != NotifyStatus::Unsent && !never_held;
                difference.record_outdated |= report_removal;
                difference.pruned |= !report_removal;
                updates.extend(report_removal.then(|| update(entry, old, None, input)));
                return report_removal;
            };
            state_tag = state_tag.wrapping_add(term(&now));
            difference.record_outdated |= !old.has_origin_of(&now);
            if input.scope.full_state || !certain || old.document.etag != now.etag {
                updates.push(update(entry, old, Some(now), input));
            } else {
                old.document = now;
            }
            true
        });
        fresh.extend(current);
        if input.scope.postpone_new {
            difference.postponed = !fresh.is_empty();
        } else if !fresh.is_empty() {
            difference.record_outdated = true;
            for new in &fresh {
                state_tag = state_tag.wrapping_add(term(&new.document));
                let entry = entries.find(new.entry).map(|(_, entry)| entry);
                updates.extend(entry.map(|e| update(e, new, Some(new.document.clone()), input)));
            }
            self.0.reserve_exact(fresh.len());
            self.0.extend(fresh);
            self.0.sort_by(|a, b| a.order().cmp(&b.order()));
        }
        updates.sort_by_key(|update| entries.find(update.entry.id).map(|(place, _)| place));
        if input.scope.oldest_first {
            updates.sort_by_key(|update| update.now.as_ref().map(|now| now.version));
        }
        pair_moves(&mut updates);
        (difference.updates, difference.state_tag) = (updates, state_tag);
        difference
    }

    /// Forgets the entries that have left the list.
    pub(crate) fn keep_only(&mut self, watch: &Watch) {
        let entries = EntryIndex::of(&watch.entries);
        self.0.retain(|old| entries.find(old.entry).is_some());
    }

    /// Forgets what a list before `old` has left under an ID that `new` uses for another URI.
    pub(crate) fn forget_collisions(&mut self, old: &Watch, new: &Watch) {
        if old != new {
            let (old, new) = (EntryIndex::of(&old.entries), EntryIndex::of(&new.entries));
            self.0.retain(|record| {
                let added = new
                    .find(record.entry)
                    .filter(|_| old.find(record.entry).is_none());
                added.is_none_or(|(_, entry)| entry.covers(&record.document.name))
            });
        }
    }

    /// The subscriber has these now. `contents` goes with the updates; it may be empty.
    /// True if the stored record should follow.
    pub(crate) fn confirm(&mut self, updates: &[Update], contents: &[ComponentDigest]) -> bool {
        let (mut record_outdated, mut removed) = (false, false);
        for (index, update) in updates.iter().enumerate() {
            let Some(record) = self.find(update) else {
                continue;
            };
            if let Some(now) = &update.now {
                record_outdated |= !record.has_origin_of(now);
                record.content = contents.get(index).copied().unwrap_or_default();
                (record.document, record.status) = (now.clone(), NotifyStatus::Acknowledged);
            } else {
                removed = true;
            }
        }
        if removed {
            let gone: HashSet<_> = updates
                .iter()
                .filter(|u| u.now.is_none())
                .map(|u| (u.entry.id, &u.name))
                .collect();
            self.0.retain(|record| !gone.contains(&record.order()));
        }
        record_outdated || removed
    }

    /// These may or may not have reached the subscriber.
    pub(crate) fn mark_uncertain(&mut self, updates: &[Update]) {
        for update in updates {
            if let Some(record) = self.find(update) {
                record.status = NotifyStatus::Uncertain;
            }
        }
    }

    /// These must be sent, even if they are just as the subscriber last heard of them.
    pub(crate) fn mark_pending(&mut self, updates: &[Update]) {
        for update in updates {
            if let Some(record) = self.find(update)
                && record.status == NotifyStatus::Acknowledged
            {
                record.status = NotifyStatus::Uncertain;
            }
        }
    }

    /// Keeps each name once, where a stored record has spelt it out for every entry.
    pub(crate) fn share_names(&mut self, catalog: &Catalog) {
        for NotifiedDocument { document, .. } in &mut self.0 {
            if let Some(key) = catalog.key(document.source.as_str()) {
                if document.name.as_str() == key.as_str() {
                    document.name = key.to_name();
                }
                document.source = key.clone();
            }
        }
    }

    /// After a restart, for a subscriber who held everything as of `version`. If nothing that it
    /// watches has changed since, it holds the current state, and the result is true.
    pub(crate) fn adopt_if_unchanged(
        &mut self,
        watch: &Watch,
        caller: &Caller,
        catalog: &Catalog,
        version: Version,
    ) -> bool {
        let current = visible_documents(&Comparison {
            watch,
            caller,
            catalog,
            scope: Scope::default(),
        });
        let unchanged = |(old, now): (&NotifiedDocument, &NotifiedDocument)| {
            old.order() == now.order()
                && old.has_origin_of(&now.document)
                && now.document.version <= version
        };
        let same = self.0.len() == current.len() && self.0.iter().zip(&current).all(unchanged);
        if same {
            for (old, now) in self.0.iter_mut().zip(current) {
                (old.document, old.status) = (now.document, NotifyStatus::Acknowledged);
            }
        }
        same
    }

    /// True if the ETags on record are the current ones, which the subscriber is then known to hold.
    pub(crate) fn adopt_if_same(
        &mut self,
        watch: &Watch,
        caller: &Caller,
        catalog: &Catalog,
    ) -> bool {
        let mut current = self.clone();
        let same = current.adopt_if_unchanged(watch, caller, catalog, Version(u64::MAX))
            && (self.0.iter().zip(&current.0)).all(|(a, b)| a.document.etag == b.document.etag);
        if same {
            *self = current;
        }
        same
    }

    /// Brings recorded ETags, which are saved only now and then, up to those given.
    pub(crate) fn set_etags(&mut self, etags: &HashMap<DocumentKey, ETag>) {
        for NotifiedDocument { document, .. } in &mut self.0 {
            let etag = etags.get(&document.source).copied();
            let etag = etag.filter(|_| document.view == View::Whole);
            document.etag = etag.unwrap_or(document.etag);
        }
    }

    fn find(&mut self, update: &Update) -> Option<&mut NotifiedDocument> {
        let at = self
            .0
            .binary_search_by(|old| old.order().cmp(&(update.entry.id, &update.name)));
        self.0.get_mut(at.ok()?)
    }
}

fn update(
    entry: &Entry,
    old: &NotifiedDocument,
    now: Option<VisibleDocument>,
    input: &Comparison<'_>,
) -> Update {
    let certain = old.status == NotifyStatus::Acknowledged;
    // A body-less subscription's full state has `previous-etag` too (TS 24.484 A.2.3).
    let follows_on = certain && (!input.scope.full_state || input.watch.direct.is_some());
    let same_origin = now
        .as_ref()
        .is_some_and(|now| old.has_origin_of(now) && now.etag != old.document.etag);
    Update {
        entry: entry.clone(),
        name: old.document.name.clone(),
        previous: (follows_on || now.is_none()).then_some(old.document.etag),
        base: (certain && same_origin && !input.scope.full_state).then_some(old.document.version),
        held: match (old.status, old.content) {
            (NotifyStatus::Unsent, _) | (NotifyStatus::Acknowledged, ComponentDigest::Absent) => {
                ComponentDigest::Absent
            }
            (NotifyStatus::Acknowledged, content) if !input.scope.full_state => content,
            _ => ComponentDigest::Unknown,
        },
        now,
    }
}

/// Where a document has moved from one entry to another, puts its removal from the old right after
/// its update under the new. No NOTIFY may report the one without the other.
fn pair_moves(updates: &mut SmallVec<[Update; 1]>) {
    if updates.len() < 2 || updates.iter().all(|update| update.now.is_some()) {
        return;
    }
    let places = updates.iter().enumerate();
    let present = places.clone().filter(|(_, update)| update.now.is_some());
    let present: HashMap<_, _> = present.map(|(at, update)| (update.sel(), at)).collect();
    let order = |(at, update): (usize, &Update)| {
        let twin = present.get(update.sel()).filter(|_| update.now.is_none());
        twin.map_or((at, false), |&twin| (twin, true))
    };
    let order: Vec<_> = places.map(order).collect();
    drop(present);
    let mut ordered: Vec<_> = order.into_iter().zip(updates.drain(..)).collect();
    ordered.sort_by_key(|(order, _)| *order);
    updates.extend(ordered.into_iter().map(|(_, update)| update));
}

fn is_untouched(entry: &Entry, source: &DocumentKey, input: &Comparison<'_>) -> bool {
    matches!((&entry.resource, input.scope.touched), (Some(Resource::Collection(collection)), Some(touched))
        if !touched.contains(source) && !input.catalog.is_derived(collection))
}

/// All that the caller can see under the entries, in order, each document once (RFC 5875 §4.7).
fn visible_documents(input: &Comparison<'_>) -> SmallVec<[NotifiedDocument; 4]> {
    let (watch, caller, catalog) = (input.watch, input.caller, input.catalog);
    let touched = input.scope.touched;
    let unsent = |entry: &Entry, document| NotifiedDocument {
        entry: entry.id,
        document,
        status: NotifyStatus::Unsent,
        content: ComponentDigest::Absent,
    };
    let (mut found, mut nodes) = (SmallVec::<[NotifiedDocument; 4]>::new(), Vec::new());
    let mut collections = SmallVec::<[_; 4]>::new();
    // Many entries can spell one name, and each name is looked up once.
    let is_short = watch.entries.len() <= FEW;
    let (mut documents, mut listed) = (HashMap::default(), HashSet::default());
    let mut see = |name| match is_short {
        true => catalog.see(name, caller),
        false => Option::clone(
            documents
                .entry(name)
                .or_insert_with(|| catalog.see(name, caller)),
        ),
    };
    for entry in &watch.entries {
        match &entry.resource {
            Some(Resource::Document(name)) => found.extend(see(name).map(|s| unsent(entry, s))),
            Some(Resource::Node(name, _)) => nodes.extend(see(name).map(|s| unsent(entry, s))),
            Some(Resource::Collection(collection)) if is_short || listed.insert(collection) => {
                collections.push((entry, collection));
            }
            _ => {}
        }
    }
    // Whatever is always looked at in full comes first, so that it keeps the documents it shares.
    collections.sort_by_key(|(_, collection)| !catalog.is_derived(collection));
    for (entry, collection) in collections {
        let members = match touched.filter(|_| !catalog.is_derived(collection)) {
            Some(keys) => keys
                .iter()
                .filter_map(|key| catalog.listed(collection, key, caller))
                .collect(),
            None => catalog.list(collection, caller),
        };
        found.extend(members.into_iter().map(|document| unsent(entry, document)));
    }
    if watch.entries.len() > 1 {
        drop_repeats(&mut found);
    }
    found.extend(nodes);
    found.sort_unstable_by(|a, b| a.order().cmp(&b.order()));
    found
}

fn drop_repeats(found: &mut SmallVec<[NotifiedDocument; 4]>) {
    let document = |at: usize| (&found[at].document.source, &found[at].document.view);
    let mut unique = HashSet::default();
    let is_first = |at| match found.len() {
        ..=FEW => !(0..at).any(|earlier| document(earlier) == document(at)),
        _ => unique.insert(document(at)),
    };
    let mut firsts = (0..found.len())
        .map(is_first)
        .collect::<SmallVec<[bool; FEW]>>()
        .into_iter();
    drop(unique);
    found.retain(|_| firsts.next().unwrap_or(true));
}
