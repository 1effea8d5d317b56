//! The documents of a run, and what subscribers ask for.

use std::sync::LazyLock;

use fastrand::Rng;

use crate::{
    notifier::tests::library::*,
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
pub type Holdings = [Option<u64>; SELS.len()];

/// Who subscribes to what.
#[derive(Debug)]
pub struct Wish {
    pub who: &'static str,
    pub entries: &'static [&'static str],
    /// The list that a refresh may bring instead.
    pub later: &'static [&'static str],
}

const fn wish(who: &'static str, entries: &'static [&str], later: &'static [&str]) -> Wish {
    Wish {
        who,
        entries,
        later,
    }
}

pub static WISHES: [Wish; 10] = [
    wish(ALICE, &[HOME], &[LIST, HOME]),
    wish(ALICE, &[LIST, SERVICE], &[LIST, GROUPS]),
    wish(ALICE, &[ATTRIBUTE], &[ATTRIBUTE, HOME]),
    wish(ALICE, &[HOME, GROUPS, SERVICE], &[SERVICE, GROUPS, HOME]),
    wish(BOB, &[GROUPS], &[GROUPS, RED]),
    wish(BOB, &[RED, HOME, ATTRIBUTE], &[RED, BLUE]),
    wish(DEPUTY, &[HOME, SERVICE], &[HOME, SERVICE, ATTRIBUTE]),
    wish(DEPUTY, &[ATTRIBUTE, GROUPS], &[GROUPS]),
    wish(SERVER, &[], &[]),
    wish(SERVER, &[GROUPS], &[SERVICE]),
];

pub fn covers(entries: &[&str], sel: &str) -> bool {
    let member = |entry: &&str| entry.ends_with('/') && sel.starts_with(entry) && sel != ATTRIBUTE;
    entries.contains(&sel) || entries.iter().any(member) || entries.is_empty() && sel == ON_NETWORK
}

/// Few enough versions that a view often comes back to what it was.
static DOCUMENTS: LazyLock<[(DocumentKey, Vec<Content>); 5]> = LazyLock::new(|| {
    let list = |name| {
        (
            key(name),
            [None, Some(0), Some(1), Some(2)]
                .map(Content::with_attribute)
                .into(),
        )
    };
    let group = |name| {
        let key = key(&format!(
            "org.openmobilealliance.groups/users/sip:chief@a.example/{name}"
        ));
        let members: [&[&str]; 4] = [&[ALICE], &[BOB], &[ALICE, BOB], &[BOB, DEPUTY]];
        let id = format!("sip:{name}@a.example");
        let version = |n: u8| Content::group(&key, &id, members[usize::from(n / 2)], n % 2);
        let versions = (0..8).map(version).collect();
        (key, versions)
    };
    let service = (0..6).map(|n| Content::service(n / 2, n % 2)).collect();
    [
        list(LIST),
        list(OTHER_LIST),
        group("red"),
        group("blue"),
        (key(SERVICE), service),
    ]
});

/// One write, deletion or change of policy. Most are to the `busy` document.
pub fn change(library: &mut Library, random: &mut Rng, busy: usize) {
    let policy_is_busy_too = busy.is_multiple_of(3);
    if random.u8(..12) < if policy_is_busy_too { 5 } else { 1 } {
        return library.appoint_deputy(random.bool());
    }
    let choice = if random.u8(..3) > 0 {
        busy
    } else {
        random.usize(..)
    };
    let (key, versions) = &DOCUMENTS[choice % DOCUMENTS.len()];
    let content = random.choice(versions).filter(|_| random.u8(..4) > 0);
    library.write(key, content.cloned());
}

/// What a GET would give each of [`CALLERS`].
pub fn readable(catalog: &Catalog, library: &Library) -> [Holdings; CALLERS.len()] {
    static NAMES: LazyLock<[DocumentName; SELS.len()]> =
        LazyLock::new(|| SELS.map(|sel| sel.split("/~~").next().unwrap().parse().unwrap()));
    static WHO: LazyLock<[Caller; CALLERS.len()]> =
        LazyLock::new(|| CALLERS.map(|who| Caller::identified(who.parse().unwrap())));
    WHO.each_ref().map(|caller| {
        std::array::from_fn(|at| {
            let seen = catalog.see(&NAMES[at], caller)?;
            match SELS[at] {
                ATTRIBUTE => library.attribute_of(seen.etag).map(u64::from),
                _ => Some(seen.etag.0),
            }
        })
    })
}
