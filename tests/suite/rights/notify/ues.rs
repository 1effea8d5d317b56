//! A change to a master reaches the UEs whose document it changes, and no others.

use super::{BY_REFERENCE, url_of, watch};
use crate::{
    rights::{
        content::*,
        fixtures::*,
        ues::{store_default, store_master},
    },
    sip::{message::Document, subscribe::Subscribe, watcher::Watcher},
    support::{ALICE, BOB, CHIEF, OTHER_CHIEF, OTHER_USER, Server},
};

/// Checks that a subscription to one document gets exactly the changes that GET shows.
struct Radio<'a> {
    server: &'a Server,
    user: &'a str,
    sel: String,
    etag: Option<String>,
    watcher: Watcher,
}

impl<'a> Radio<'a> {
    fn new(server: &'a Server, user: &'a str, entry: &str, sel: &str) -> Self {
        let watcher = watch(server, Subscribe::list(user, &[entry]));
        let etag = watcher.first.documents().pop().and_then(|d| d.new);
        let mut radio = Self {
            server,
            user,
            sel: sel.to_owned(),
            etag,
            watcher,
        };
        assert!(!radio.is_notified());
        radio
    }

    /// A NOTIFY for an earlier change that made no difference would fail here.
    #[track_caller]
    fn is_notified(&mut self) -> bool {
        let response = self.server.get(&self.sel).by(self.user).send();
        let now = (response.status == 200).then(|| response.etag());
        if now == self.etag {
            return false;
        }
        let change = Document::new(&self.sel, self.etag.as_deref(), now.as_deref());
        assert_eq!(self.watcher.notify().documents(), [change]);
        self.etag = now;
        true
    }
}

#[test]
fn only_the_ues_whose_document_changed_are_notified() {
    let server = setup().start();
    let by_user = |user, ue: &str| {
        let name = at_home(UE_CONFIGS, user, ue);
        Radio::new(&server, user, &name, &name)
    };
    let by_ue = |user, ue: &str| {
        let directory = at_home(UE_CONFIGS, ue, "");
        Radio::new(&server, user, &directory, &format!("{directory}{ue}"))
    };
    let mut radios = [
        by_user(ALICE, &imei(1)),
        by_user(ALICE, &imei(50)),
        by_ue(BOB, &imei(51)),
        by_ue(BOB, UUID),
        by_ue(OTHER_USER, &imei(1)),
    ];
    let mut expect = |notified: [u8; 5]| {
        assert_eq!(
            radios.each_mut().map(|radio| u8::from(radio.is_notified())),
            notified
        );
    };
    let delete = |xui, file: &str| {
        server
            .delete(&at_home(UE_CONFIGS, xui, file))
            .by(CHIEF)
            .expect(200)
    };

    store_master(&server, "all.xml", "", "a");
    expect([1, 1, 1, 1, 0]);
    store_master(&server, "range.xml", &ranging(50, 59), "b");
    expect([0, 1, 1, 0, 0]);
    store_master(&server, "all.xml", "", "c");
    expect([1, 0, 0, 1, 0]);
    store_master(&server, "range.xml", &ranging(1, 59), "b");
    expect([1, 0, 0, 0, 0]);
    store_master(&server, "named.xml", &naming(&[&imei(50)]), "b");
    expect([0, 0, 0, 0, 0]);
    store_master(&server, "named.xml", &naming(&[&imei(50), UUID]), "b");
    expect([0, 0, 0, 1, 0]);
    let own = ue_config("example.com", "", "own");
    server.store(
        CHIEF,
        &at_home(UE_CONFIGS, BOB, &imei(51)),
        UE_CONFIG_TYPE,
        own,
    );
    expect([0, 0, 1, 0, 0]);
    delete(CHIEF, "range.xml");
    expect([1, 0, 0, 0, 0]);
    delete(BOB, &imei(51));
    expect([0, 0, 1, 0, 0]);
    delete(CHIEF, "all.xml");
    expect([1, 0, 1, 0, 0]);
    delete(CHIEF, "named.xml");
    expect([0, 1, 0, 1, 0]);
    radios[4].watcher.assert_quiet();
}

#[test]
fn an_initial_configuration_follows_the_default_of_the_users_organisation() {
    let server = setup().start();
    let name = init_config_of(&imei(1));
    let mut radios = [ALICE, OTHER_USER].map(|user| Radio::new(&server, user, &name, &name));
    for (chief, notified) in [(CHIEF, [true, false]), (OTHER_CHIEF, [false, true])] {
        for label in ["first", "second"] {
            store_default(&server, chief, label);
            assert_eq!(radios.each_mut().map(Radio::is_notified), notified);
        }
    }
}

#[test]
fn a_patch_under_a_name_that_each_caller_resolves_is_only_for_its_subscriber() {
    let server = setup().start();
    store_master(&server, "m.xml", &naming(&[UUID, &imei(77)]), "before");
    let theirs = ue_config("example.org", "", "theirs");
    server.store(
        OTHER_CHIEF,
        &at_home(UE_CONFIGS, OTHER_CHIEF, "m.xml"),
        UE_CONFIG_TYPE,
        theirs,
    );
    let request = Subscribe::list(ALICE, &[&at_home(UE_CONFIGS, UUID, "")]).mode("aggregate");
    let mut watcher = watch(&server, request.with("Accept", BY_REFERENCE));
    store_master(&server, "m.xml", &naming(&[UUID, &imei(78)]), "after");
    let url = url_of(&watcher.notify());
    let patch = server.get(&url).by(ALICE).expect(200);
    assert!(patch.text().contains("after") && !patch.text().contains("imei"));
    server.get(&url).by(OTHER_USER).expect(403);
}

#[test]
fn a_profile_is_reported_under_the_spelling_that_was_subscribed_to() {
    let server = setup().start();
    let collection = at_home(PROFILES, ALICE, "");
    let numbered = format!("{collection}mcptt-user-profile-0.xml");
    let unnumbered = format!("{collection}mcptt-user-profile.xml");
    let encoded = numbered.replace(':', "%3A").replace('@', "%40");
    let mut radios = [
        (&collection, &numbered),
        (&unnumbered, &unnumbered),
        (&encoded, &encoded),
    ]
    .map(|(entry, sel)| Radio::new(&server, ALICE, entry, sel));
    server.store(CHIEF, &unnumbered, PROFILE_TYPE, profile(ALICE, 0, "P"));
    assert!(radios.iter_mut().all(Radio::is_notified));
}
