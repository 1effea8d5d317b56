//! The radios and documents that a load is made of. Every name has `bench` in it.

use super::template::{SLOT, fill};
use crate::{
    access::token::{Issuer, scope_claim},
    client::RESOURCE_LISTS,
    config::example::DOCUMENTS,
    usage::Scopes,
    util::time::Timestamp,
    xml::Writer,
};

/// What each radio subscribes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Watch {
    /// One service configuration
    Configuration,
    /// Its own user profile
    Profile,
    /// One group, which all are members of
    Group,
    /// The service configuration, its profile, and its UE's two configurations. The masters of
    /// those would reach real UEs, so this is not offered for an operator's server.
    #[value(skip)]
    Four,
}

/// Whose radios they are.
#[derive(Clone, Debug)]
pub(crate) struct Organisation {
    pub(crate) name: String,
    pub(crate) domain: String,
    pub(crate) administrator: String,
}

impl Organisation {
    pub(super) fn radio(&self) -> String {
        format!("sip:bench-{SLOT}@{}", self.domain)
    }

    pub(super) fn request_uri(&self) -> String {
        format!("sip:bench@{}", self.domain)
    }

    /// What a radio watches. The first is the one that changes.
    pub(crate) fn entries(&self, watch: Watch) -> Vec<String> {
        let (name, owner, radio) = (&self.name, &self.administrator, self.radio());
        let name = crate::xcap::uri::encode(name);
        let configuration = format!("org.3gpp.mcptt.service-config/global/{name}/xcapd-bench.xml");
        let profile = format!("org.3gpp.mcptt.user-profile/users/{radio}/mcptt-user-profile-0.xml");
        let ue = format!("urn:uuid:{SLOT}-0000-4000-8000-000000000000");
        match watch {
            Watch::Configuration => vec![configuration],
            Watch::Profile => vec![profile],
            Watch::Group => vec![format!(
                "org.openmobilealliance.groups/users/{owner}/xcapd-bench.xml"
            )],
            Watch::Four => vec![
                configuration,
                format!("org.3gpp.mcptt.ue-config/users/{radio}/{ue}"),
                format!("org.3gpp.mcptt.ue-init-config/users/sip:{ue}/{ue}"),
                profile,
            ],
        }
    }

    /// A document of 4 kB that holds `stamp`.
    pub(super) fn configuration(&self, stamp: &str) -> String {
        let text = self.example("/service-config.xml");
        let lines: String = text.lines().map(str::trim).collect();
        lines.replace(">Alice<", &format!(">{stamp}<"))
    }

    pub(super) fn profile(&self, stamp: &str) -> String {
        let bob = format!("sip:bob@{}", self.domain);
        self.example("bob@example.com/mcptt-user-profile-0.xml")
            .replace(&bob, &self.radio())
            .replace("On duty", stamp)
    }

    /// Every member may read the list, so every member is notified of every edit.
    pub(super) fn group(&self, members: u32, stamp: &str) -> String {
        let mut xml = Writer::new();
        xml.start("entry", [("uri", &*self.radio())]);
        xml.element("mcpttgi:user-priority", [], "100");
        let entry = xml.end("entry").raw("\n").finish();
        let entries: String = (0..members).map(|number| fill(&entry, number)).collect();
        self.example("/command.xml")
            .replace("sip:command@", "sip:bench-group@")
            .replace("sip:alice@", "sip:bench-alice@")
            .replace("sip:carol@", "sip:bench-carol@")
            .replace("Incident command", stamp)
            .replace("</list>", &format!("{entries}</list>"))
    }

    /// The names and contents of the masters that [`Watch::Four`] needs.
    pub(super) fn masters(&self) -> [(String, String); 2] {
        let masters = [
            ("ue-config", "/default.xml"),
            ("ue-init-config", "/DEFAULT-MCPTT-INITIAL-UE.xml"),
        ];
        masters.map(|(usage, file)| {
            let name = format!("org.3gpp.mcptt.{usage}/users/{}{file}", self.administrator);
            (name, self.example(file))
        })
    }

    /// An access token for each of the first radios.
    pub(super) fn tokens(&self, issuer: &Issuer, count: u32) -> anyhow::Result<Vec<String>> {
        let (radio, now) = (self.radio(), Timestamp::now().0 / 1000);
        let token = |number| {
            issuer.sign(&serde_json::json!({
                "mcptt_id": fill(&radio, number),
                "client_id": "xcapd",
                "scope": scope_claim(Scopes::ALL),
                "iat": now,
                "exp": now + 3600,
            }))
        };
        (0..count).map(token).collect()
    }

    fn example(&self, ending: &str) -> String {
        let found = DOCUMENTS.iter().find(|(name, _)| name.ends_with(ending));
        let (_, bytes) = found.expect("the examples are built in");
        String::from_utf8_lossy(bytes).replace("example.com", &self.domain)
    }
}

/// A `<list>` with an entry for each URI.
pub(super) fn list(name: Option<&str>, uris: impl IntoIterator<Item: AsRef<str>>) -> String {
    let mut xml = Writer::new();
    xml.start("list", name.map(|name| ("name", name)));
    for uri in uris {
        xml.empty("entry", [("uri", uri.as_ref())]);
    }
    xml.end("list").finish()
}

/// The root element around some of [`list`].
pub(super) fn resource_lists(lists: &str) -> String {
    let mut xml = Writer::new();
    xml.start("resource-lists", [("xmlns", RESOURCE_LISTS)]);
    xml.raw(lists).end("resource-lists").finish()
}
