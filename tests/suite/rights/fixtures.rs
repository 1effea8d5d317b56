//! Every kind of caller, every kind of document, and who is meant to read and write each.

use super::content::*;
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, MCPTT_SERVER, ORGANISATION, OTHER_CHIEF, OTHER_USER, STRANGER,
    Server, Setup,
    documents::{NOTES_TYPE, SERVICE_CONFIG, SERVICE_CONFIG_TYPE, notes, service_config},
};

pub const OTHER_SERVER: &str = "sip:server.example.org.test";
/// A user of `MCO-12345` by its `members`.
pub const PHONE: &str = "tel:+442079460001";

pub const EVERYONE: &[&str] = &[
    ADMIN,
    CHIEF,
    MCPTT_SERVER,
    ALICE,
    BOB,
    PHONE,
    OTHER_CHIEF,
    OTHER_SERVER,
    OTHER_USER,
    STRANGER,
];
const FIRST_ORGANISATION: &[&str] = &[ADMIN, CHIEF, MCPTT_SERVER, ALICE, BOB, PHONE];
const CHIEFS: &[&str] = &[ADMIN, CHIEF];

/// The usual two organisations, each with a server, and change NOTIFYs that go at once.
pub fn setup() -> Setup {
    Setup::new().config(&format!(
        "notify.min_interval = '0s'
        [[organisation]]
        name = 'MCO-12345'
        domain = 'example.com'
        identity = '{ORGANISATION}'
        members = ['tel:+44-20*']
        administrators = ['{CHIEF}']
        servers = ['{MCPTT_SERVER}']
        [[organisation]]
        name = 'MCO-67890'
        domain = 'example.org'
        administrators = ['{OTHER_CHIEF}']
        servers = ['{OTHER_SERVER}']"
    ))
}

pub struct Document {
    /// Where it is stored, then its other names.
    pub names: Vec<String>,
    pub mime: &'static str,
    pub readers: &'static [&'static str],
    pub writers: &'static [&'static str],
    /// In its content, and in no other document's.
    pub secret: String,
    content: fn(&str) -> String,
}

impl Document {
    pub fn name(&self) -> &str {
        &self.names[0]
    }

    pub fn text(&self, revision: u32) -> String {
        (self.content)(&format!("{}{revision}", self.secret))
    }

    #[track_caller]
    pub fn store(&self, server: &Server, revision: u32) -> String {
        server.store(ADMIN, self.name(), self.mime, self.text(revision))
    }
}

fn service(domain: &str, secret: &str) -> String {
    let text = service_config(1).replace("example.com", domain);
    text.replace("<common>", &format!("<common><!--{secret}-->"))
}

fn lists(secret: &str) -> String {
    let entries = (0..9).map(|n| entry(&format!("sip:{n}@example.com")));
    format!(
        "<resource-lists xmlns='urn:ietf:params:xml:ns:resource-lists'><list name='{secret}'>{}\
         </list></resource-lists>",
        entries.collect::<String>()
    )
}

fn long_notes(secret: &str) -> String {
    notes(&format!("<note>{secret}</note>{}", "<filler/>".repeat(40)))
}

/// For a server whose UEs read nothing before login. Each master selects a UE that is not watched.
pub fn documents() -> Vec<Document> {
    let mut all = Vec::new();
    let mut add = |names: &[&str], mime, readers, writers, content| {
        all.push(Document {
            names: names.iter().map(|name| name.to_string()).collect(),
            secret: format!("secret-{}-", all.len()),
            mime,
            readers,
            writers,
            content,
        });
    };
    let by_identity = at_home("org.3gpp.mcptt", ORGANISATION, "service-config.xml");
    let content: fn(&str) -> String = |s| service("example.com", s);
    let names = [SERVICE_CONFIG, &by_identity];
    add(
        &names,
        SERVICE_CONFIG_TYPE,
        FIRST_ORGANISATION,
        CHIEFS,
        content,
    );
    add(
        &["org.3gpp.mcptt.service-config/global/service-config.xml"],
        SERVICE_CONFIG_TYPE,
        EVERYONE,
        &[ADMIN],
        content,
    );
    add(
        &["org.3gpp.mcptt.service-config/global/MCO-67890/service-config.xml"],
        SERVICE_CONFIG_TYPE,
        &[ADMIN, OTHER_CHIEF, OTHER_SERVER, OTHER_USER],
        &[ADMIN, OTHER_CHIEF],
        |s| service("example.org", s),
    );
    add(
        &[
            &at_home(PROFILES, ALICE, "mcptt-user-profile-0.xml"),
            &at_home(PROFILES, ALICE, "mcptt-user-profile.xml"),
        ],
        PROFILE_TYPE,
        &[ADMIN, CHIEF, MCPTT_SERVER, ALICE],
        CHIEFS,
        |s| profile(ALICE, 0, s),
    );
    add(
        &[&at_home(PROFILES, PHONE, "mcptt-user-profile-1.xml")],
        PROFILE_TYPE,
        &[ADMIN, CHIEF, MCPTT_SERVER, PHONE],
        CHIEFS,
        |s| profile(PHONE, 1, s),
    );
    add(
        &[&at_home(UE_CONFIGS, ALICE, &imei(1))],
        UE_CONFIG_TYPE,
        &[ADMIN, CHIEF, MCPTT_SERVER, ALICE],
        CHIEFS,
        |s| ue_config("example.com", "", s),
    );
    add(
        &[&at_home(UE_CONFIGS, CHIEF, "master.xml")],
        UE_CONFIG_TYPE,
        CHIEFS,
        CHIEFS,
        |s| ue_config("example.com", &naming(&[UUID]), s),
    );
    add(
        &[&at_home(INIT_CONFIGS, CHIEF, "master.xml")],
        INIT_CONFIG_TYPE,
        CHIEFS,
        CHIEFS,
        |s| init_config("example.com", &naming(&[UUID]), s),
    );
    // Any administrator may take a UE ID that is free, so only their reads tell nothing.
    add(
        &[&init_config_of(&imei(1))],
        INIT_CONFIG_TYPE,
        FIRST_ORGANISATION,
        CHIEFS,
        |s| init_config("example.com", "", s),
    );
    add(
        &[
            &at_home(GROUPS, ALICE, "team.xml"),
            &by_id("sip:team@example.com"),
        ],
        GROUP_TYPE,
        &[ADMIN, CHIEF, MCPTT_SERVER, ALICE, PHONE, OTHER_USER],
        &[ADMIN, CHIEF, ALICE],
        |s| group("sip:team@example.com", &[PHONE, OTHER_USER], PHONE, s),
    );
    add(
        &[
            &at_home(GROUPS, OTHER_CHIEF, "crew.xml"),
            &by_id("sip:crew@example.org"),
        ],
        GROUP_TYPE,
        &[ADMIN, OTHER_CHIEF, OTHER_SERVER, OTHER_USER],
        &[ADMIN, OTHER_CHIEF],
        |s| group("sip:crew@example.org", &[OTHER_USER], BOB, s),
    );
    add(
        &[&at_home("resource-lists", BOB, "index")],
        "application/resource-lists+xml",
        &[ADMIN, CHIEF, BOB],
        &[ADMIN, CHIEF, BOB],
        lists,
    );
    let own = &[ADMIN, STRANGER];
    let name = at_home("com.example.notes", STRANGER, "index");
    add(&[&name], NOTES_TYPE, own, own, long_notes);
    let name = "com.example.notes/global/index";
    add(&[name], NOTES_TYPE, EVERYONE, &[ADMIN], long_notes);
    all
}

/// A server for [`documents`], with none of them yet.
pub fn closed_setup() -> Setup {
    setup().config("ue_init_config.before_login = false")
}
