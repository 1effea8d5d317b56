//! The documents of a run, and what subscribers ask for.

use std::sync::LazyLock;

use fastrand::Rng;

use crate::{
    notifier::tests::documents::*,
    usage::{Caller, Catalog},
    xcap::uri::{DocumentKey, DocumentName},
};

const OTHER_LIST: &str = "resource-lists/users/sip:alice@a.example/b";
const GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID/";
const RED: &str = "org.openmobilealliance.groups/global/byGroupID/sip:red@a.example";
const BLUE: &str = "org.openmobilealliance.groups/global/byGroupID/sip:blue@a.example";
const ON_NETWORK: &str = "org.3gpp.mcptt.service-config/global/A/on-network/service-config.xml";

/// All that a NOTIFY can name.
pub const SELS: [&str; 7] = [LIST, OTHER_LIST, RED, BLUE, SERVICE, ON_NETWORK, ATTRIBUTE];
pub const CALLERS: [&str; 4] = [ALICE, BOB, DEPUTY, SERVER];

/// For each of [`SELS`], its ETag or value.
pub type ETags = [Option<u64>; SELS.len()];

/// Who subscribes to what.
#[derive(Debug)]
pub struct SubscriberSpec {
    pub who: &'static str,
    pub entries: &'static [&'static str],
    /// The list that a refresh may bring instead.
    pub later: &'static [&'static str],
}

impl SubscriberSpec {
    pub fn caller(&self) -> usize {
        CALLERS.iter().position(|who| *who == self.who).unwrap()
    }
}

const fn spec(
    who: &'static str,
    entries: &'static [&str],
    later: &'static [&str],
) -> SubscriberSpec {
    SubscriberSpec {
        who,
        entries,
        later,
    }
}

pub static SPECS: [SubscriberSpec; 10] = [
    spec(ALICE, &[HOME], &[LIST, HOME]),
    spec(ALICE, &[LIST, SERVICE], &[LIST, GROUPS]),
    spec(ALICE, &[ATTRIBUTE], &[ATTRIBUTE, HOME]),
    spec(ALICE, &[HOME, GROUPS, SERVICE], &[SERVICE, GROUPS, HOME]),
    spec(BOB, &[GROUPS], &[GROUPS, RED]),
    spec(BOB, &[RED, HOME, ATTRIBUTE], &[RED, BLUE]),
    spec(DEPUTY, &[HOME, SERVICE], &[HOME, SERVICE, ATTRIBUTE]),
    spec(DEPUTY, &[ATTRIBUTE, GROUPS], &[GROUPS]),
    spec(SERVER, &[], &[]),
    spec(SERVER, &[GROUPS], &[SERVICE]),
];

pub fn covers(entries: &[&str], sel: &str) -> bool {
    let member = |entry: &&str| entry.ends_with('/') && sel.starts_with(entry) && sel != ATTRIBUTE;
    entries.contains(&sel) || entries.iter().any(member) || entries.is_empty() && sel == ON_NETWORK
}

/// Few enough versions that a view often comes back to what it was.
static DOCUMENTS: LazyLock<[(DocumentKey, Vec<TestDocument>); 5]> = LazyLock::new(|| {
    let list = |name| {
        (
            key(name),
            [None, Some(0), Some(1), Some(2)]
                .map(TestDocument::with_attribute)
                .into(),
        )
    };
    let group = |name| {
        let key = key(&format!(
            "org.openmobilealliance.groups/users/sip:chief@a.example/{name}"
        ));
        let members: [&[&str]; 4] = [&[ALICE], &[BOB], &[ALICE, BOB], &[BOB, DEPUTY]];
        let id = format!("sip:{name}@a.example");
        let version = |n: u8| TestDocument::group(&key, &id, members[usize::from(n / 2)], n % 2);
        let versions = (0..8).map(version).collect();
        (key, versions)
    };
    let service = (0..6)
        .map(|n| TestDocument::service(n / 2, n % 2))
        .collect();
    [
        list(LIST),
        list(OTHER_LIST),
        group("red"),
        group("blue"),
        (key(SERVICE), service),
    ]
});

/// One write, deletion or change of policy. Most are to the `busy` document.
pub fn change(documents: &mut Documents, random: &mut Rng, busy: usize) {
    let policy_is_busy_too = busy.is_multiple_of(3);
    if random.u8(..12) < if policy_is_busy_too { 5 } else { 1 } {
        return documents.set_deputy(random.bool());
    }
    let choice = if random.u8(..3) > 0 {
        busy
    } else {
        random.usize(..)
    };
    let (key, versions) = &DOCUMENTS[choice % DOCUMENTS.len()];
    let content = random.choice(versions).filter(|_| random.u8(..4) > 0);
    documents.write(key, content.cloned());
}

/// What a GET would give each of [`CALLERS`].
pub fn readable(catalog: &Catalog, documents: &Documents) -> [ETags; CALLERS.len()] {
    static NAMES: LazyLock<[DocumentName; SELS.len()]> =
        LazyLock::new(|| SELS.map(|sel| sel.split("/~~").next().unwrap().parse().unwrap()));
    static WHO: LazyLock<[Caller; CALLERS.len()]> =
        LazyLock::new(|| CALLERS.map(|who| Caller::identified(who.parse().unwrap())));
    WHO.each_ref().map(|caller| {
        std::array::from_fn(|at| {
            let seen = catalog.see(&NAMES[at], caller)?;
            match SELS[at] {
                ATTRIBUTE => documents.attribute_of(seen.etag).map(u64::from),
                _ => Some(seen.etag.0),
            }
        })
    })
}
