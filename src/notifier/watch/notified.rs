//! What a subscriber was last told, and how that differs from now.

use std::{
    hash::{BuildHasher, RandomState},
    sync::LazyLock,
};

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
    xcap::{
        ETag, Version,
        uri::{DocumentKey, DocumentName, Resource},
    },
};

/// How sure we are that the subscriber holds what is on record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Certainty {
    /// On record, so that a crash cannot hide its removal, but not yet sent.
    Untold,
    Told,
    /// It may hold this version, another, or none.
    #[default]
    Unsure,
}

/// What a subscriber holds of an element or attribute.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Content {
    Absent,
    /// Short enough that a [`Known`] takes 64 bytes.
    Digest([u8; 6]),
    #[default]
    Unknown,
}

impl Content {
    /// Keyed afresh in each process, so that nobody can write two components with one digest.
    pub(crate) fn of(component: &Component) -> Self {
        static KEY: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        let [digest @ .., _, _] = KEY.hash_one(component).to_le_bytes();
        Self::Digest(digest)
    }
}

/// One document under one entry.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Known {
    entry: EntryId,
    pub(crate) seen: VisibleDocument,
    #[serde(skip)]
    pub(crate) certainty: Certainty,
    #[serde(skip)]
    content: Content,
}

impl Known {
    fn order(&self) -> (EntryId, &DocumentName) {
        (self.entry, &self.seen.name)
    }

    /// False if recovery could not tell, from the version alone, that the subscriber is behind.
    fn has_shape_of(&self, now: &VisibleDocument) -> bool {
        let sourceless = now.version == Version::default();
        self.seen.source == now.source
            && self.seen.view == now.view
            && (!sourceless || self.seen.etag == now.etag)
    }
}

/// One thing to tell.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Update {
    pub(crate) entry: Entry,
    pub(crate) name: DocumentName,
    pub(crate) previous: Option<ETag>,
    /// The version that `previous` is of, if a patch can start from it.
    pub(crate) base: Option<Version>,
    pub(crate) held: Content,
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
    pub(crate) restate: bool,
    /// Leave out new documents. Saving the record again for each would never let a NOTIFY out.
    pub(crate) postpone_new: bool,
    /// If given, no other stored document has changed, and large collections need not be listed.
    pub(crate) touched: Option<&'a HashSet<DocumentKey>>,
}

/// The input of [`Told::compare`].
pub(crate) struct Inquiry<'a> {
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
    pub(crate) reshaped: bool,
    pub(crate) postponed: bool,
    /// Documents went that the subscriber never held, and the stored record may still list them.
    pub(crate) forgot: bool,
}

/// In the order of [`Known::order`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Told(Vec<Known>);

impl Told {
    pub(crate) fn documents(&self) -> &[Known] {
        &self.0
    }

    /// Puts new documents on record as untold, and forgets those that nobody need hear of.
    pub(crate) fn compare(&mut self, inquiry: &Inquiry<'_>, keys: &Keys) -> Difference {
        let entries = EntryIndex::of(&inquiry.watch.entries);
        let mut difference = Difference::default();
        let terms = inquiry.watch.entries.iter().map(|e| keys.etag_term(e.id.0));
        let mut state_tag = terms.fold(0, u64::wrapping_add);
        // The ETag of a stored version is random already; that of a view is a hash of its bytes.
        let term = |document: &VisibleDocument| match document.view {
            View::Whole => document.etag.0,
            _ => keys.etag_term(document.etag.0),
        };
        let mut current = survey(inquiry).into_iter().peekable();
        let mut fresh = SmallVec::<[Known; 4]>::new();
        self.0.retain_mut(|known| {
            while let Some(new) = current.next_if(|new| new.order() < known.order()) {
                fresh.push(new);
            }
            // An entry that has left the list keeps what it was told, in case the refresh is undone.
            let Some((_, entry)) = entries.find(known.entry) else {
                return known.certainty != Certainty::Untold;
            };
            let now = current
                .next_if(|now| now.order() == known.order())
                .map(|now| now.seen);
            if now.is_none() && is_passed_over(entry, &known.seen.source, inquiry) {
                state_tag = state_tag.wrapping_add(term(&known.seen));
                return true;
            }
            let certain = known.certainty == Certainty::Told;
            let Some(now) = now else {
                let never_held = certain && entry.is_node() && known.content == Content::Absent;
                let worth_telling = known.certainty != Certainty::Untold && !never_held;
                difference.reshaped |= worth_telling;
                difference.forgot |= !worth_telling;
                difference
                    .updates
                    .extend(worth_telling.then(|| update(entry, known, None, inquiry)));
                return worth_telling;
            };
            state_tag = state_tag.wrapping_add(term(&now));
            difference.reshaped |= !known.has_shape_of(&now);
            if inquiry.scope.restate || !certain || known.seen.etag != now.etag {
                difference
                    .updates
                    .push(update(entry, known, Some(now), inquiry));
            } else {
                known.seen = now;
            }
            true
        });
        fresh.extend(current);
        if inquiry.scope.postpone_new {
            difference.postponed = !fresh.is_empty();
        } else if !fresh.is_empty() {
            difference.reshaped = true;
            for known in &fresh {
                state_tag = state_tag.wrapping_add(term(&known.seen));
                let entry = entries.find(known.entry).map(|(_, entry)| entry);
                difference
                    .updates
                    .extend(entry.map(|e| update(e, known, Some(known.seen.clone()), inquiry)));
            }
            self.0.reserve_exact(fresh.len());
            self.0.extend(fresh);
            self.0.sort_by(|a, b| a.order().cmp(&b.order()));
        }
        difference
            .updates
            .sort_by_key(|update| entries.find(update.entry.id).map(|(place, _)| place));
        pair_moves(&mut difference.updates);
        Difference {
            state_tag,
            ..difference
        }
    }

    /// Forgets the entries that have left the list.
    pub(crate) fn keep_only(&mut self, watch: &Watch) {
        let entries = EntryIndex::of(&watch.entries);
        self.0.retain(|known| entries.find(known.entry).is_some());
    }

    /// Forgets what a list before `old` has left under an ID that `new` uses for another URI.
    pub(crate) fn forget_collisions(&mut self, old: &Watch, new: &Watch) {
        if old != new {
            let (old, new) = (EntryIndex::of(&old.entries), EntryIndex::of(&new.entries));
            self.0.retain(|known| {
                let added = new
                    .find(known.entry)
                    .filter(|_| old.find(known.entry).is_none());
                added.is_none_or(|(_, entry)| entry.covers(&known.seen.name))
            });
        }
    }

    /// The subscriber has these now. `contents` goes with the updates; it may be empty.
    /// True if the stored record should follow.
    pub(crate) fn confirm(&mut self, updates: &[Update], contents: &[Content]) -> bool {
        let (mut reshaped, mut removed) = (false, false);
        for (index, update) in updates.iter().enumerate() {
            let Some(known) = self.find(update) else {
                continue;
            };
            if let Some(now) = &update.now {
                reshaped |= !known.has_shape_of(now);
                known.content = contents.get(index).copied().unwrap_or_default();
                (known.seen, known.certainty) = (now.clone(), Certainty::Told);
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
            self.0.retain(|known| !gone.contains(&known.order()));
        }
        reshaped || removed
    }

    /// These may or may not have reached the subscriber.
    pub(crate) fn doubt(&mut self, updates: &[Update]) {
        for update in updates {
            if let Some(known) = self.find(update) {
                known.certainty = Certainty::Unsure;
            }
        }
    }

    /// These must be told, even if they are just as the subscriber last heard of them.
    pub(crate) fn owe(&mut self, updates: &[Update]) {
        for update in updates {
            if let Some(known) = self.find(update)
                && known.certainty == Certainty::Told
            {
                known.certainty = Certainty::Unsure;
            }
        }
    }

    /// Keeps each name once, where a stored record has spelt it out for every entry.
    pub(crate) fn share_names(&mut self, catalog: &Catalog) {
        for Known { seen, .. } in &mut self.0 {
            if let Some(key) = catalog.key(seen.source.as_str()) {
                if seen.name.as_str() == key.as_str() {
                    seen.name = key.to_name();
                }
                seen.source = key.clone();
            }
        }
    }

    /// After a restart, for a subscriber who held everything as of `version`. If nothing that it
    /// watches has changed since, it holds the current state, and the answer is true.
    pub(crate) fn recognise(
        &mut self,
        watch: &Watch,
        caller: &Caller,
        catalog: &Catalog,
        version: Version,
    ) -> bool {
        let current = survey(&Inquiry {
            watch,
            caller,
            catalog,
            scope: Scope::default(),
        });
        let unchanged = |(known, now): (&Known, &Known)| {
            known.order() == now.order()
                && known.has_shape_of(&now.seen)
                && now.seen.version <= version
        };
        let same = self.0.len() == current.len() && self.0.iter().zip(&current).all(unchanged);
        if same {
            for (known, now) in self.0.iter_mut().zip(current) {
                (known.seen, known.certainty) = (now.seen, Certainty::Told);
            }
        }
        same
    }

    /// True if the ETags on record are the current ones, which the subscriber is then known to hold.
    pub(crate) fn recognise_etags(
        &mut self,
        watch: &Watch,
        caller: &Caller,
        catalog: &Catalog,
    ) -> bool {
        let mut current = self.clone();
        let same = current.recognise(watch, caller, catalog, Version(u64::MAX))
            && (self.0.iter().zip(&current.0)).all(|(a, b)| a.seen.etag == b.seen.etag);
        if same {
            *self = current;
        }
        same
    }

    /// Brings recorded ETags, which are saved only now and then, up to those given.
    pub(crate) fn correct(&mut self, etags: &HashMap<DocumentKey, ETag>) {
        for Known { seen, .. } in self
            .0
            .iter_mut()
            .filter(|known| known.seen.view == View::Whole)
        {
            seen.etag = etags.get(&seen.source).copied().unwrap_or(seen.etag);
        }
    }

    fn find(&mut self, update: &Update) -> Option<&mut Known> {
        let at = self
            .0
            .binary_search_by(|known| known.order().cmp(&(update.entry.id, &update.name)));
        self.0.get_mut(at.ok()?)
    }
}

fn update(
    entry: &Entry,
    known: &Known,
    now: Option<VisibleDocument>,
    inquiry: &Inquiry<'_>,
) -> Update {
    let certain = known.certainty == Certainty::Told;
    // A body-less subscription's full state has `previous-etag` too (TS 24.484 A.2.3).
    let follows_on = certain && (!inquiry.scope.restate || inquiry.watch.direct.is_some());
    let same_origin = now
        .as_ref()
        .is_some_and(|now| known.has_shape_of(now) && now.etag != known.seen.etag);
    Update {
        entry: entry.clone(),
        name: known.seen.name.clone(),
        previous: (follows_on || now.is_none()).then_some(known.seen.etag),
        base: (certain && same_origin && !inquiry.scope.restate).then_some(known.seen.version),
        held: match (known.certainty, known.content) {
            (Certainty::Untold, _) | (Certainty::Told, Content::Absent) => Content::Absent,
            (Certainty::Told, content) if !inquiry.scope.restate => content,
            _ => Content::Unknown,
        },
        now,
    }
}

/// Where a document has moved from one entry to another, puts its removal from the old right after
/// its update under the new. No NOTIFY may tell the one without the other.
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

fn is_passed_over(entry: &Entry, source: &DocumentKey, inquiry: &Inquiry<'_>) -> bool {
    matches!((&entry.resource, inquiry.scope.touched), (Some(Resource::Collection(collection)), Some(touched))
        if !touched.contains(source) && !inquiry.catalog.is_derived(collection))
}

/// All that the caller can see under the entries, in order, each document once (RFC 5875 §4.7).
fn survey(inquiry: &Inquiry<'_>) -> SmallVec<[Known; 4]> {
    let (watch, caller, catalog) = (inquiry.watch, inquiry.caller, inquiry.catalog);
    let touched = inquiry.scope.touched;
    let untold = |entry: &Entry, seen| Known {
        entry: entry.id,
        seen,
        certainty: Certainty::Untold,
        content: Content::Absent,
    };
    let (mut found, mut nodes) = (SmallVec::<[Known; 4]>::new(), Vec::new());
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
            Some(Resource::Document(name)) => found.extend(see(name).map(|s| untold(entry, s))),
            Some(Resource::Node(name, _)) => nodes.extend(see(name).map(|s| untold(entry, s))),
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
        found.extend(members.into_iter().map(|seen| untold(entry, seen)));
    }
    if watch.entries.len() > 1 {
        drop_repeats(&mut found);
    }
    found.extend(nodes);
    found.sort_unstable_by(|a, b| a.order().cmp(&b.order()));
    found
}

fn drop_repeats(found: &mut SmallVec<[Known; 4]>) {
    let document = |at: usize| (&found[at].seen.source, &found[at].seen.view);
    let mut met = HashSet::default();
    let is_first = |at| match found.len() {
        ..=FEW => !(0..at).any(|earlier| document(earlier) == document(at)),
        _ => met.insert(document(at)),
    };
    let mut firsts = (0..found.len())
        .map(is_first)
        .collect::<SmallVec<[bool; FEW]>>()
        .into_iter();
    drop(met);
    found.retain(|_| firsts.next().unwrap_or(true));
}
