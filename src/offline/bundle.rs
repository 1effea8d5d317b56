//! Fetches every document that one user needs on one radio.

use std::collections::BTreeSet;

use anyhow::{Context, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use roxmltree::Document;

use crate::{
    client::{Content, XcapClient},
    documents::STORED_LIMITS,
    schema::tree,
    sip::identity::Identity,
    usage::user_profile,
    xcap::uri::{DocumentName, encode},
    xml,
};

/// Hides the round trips of a user with hundreds of groups, and is no burden on a server.
const FETCHES_AT_ONCE: usize = 8;

/// The elements of a profile whose entries are groups.
const GROUP_LISTS: [&str; 3] = [
    "MCPTTGroupInfo",
    "ImplicitAffiliations",
    "MCPTTGroupInitiation",
];

/// Whom a bundle is for.
pub(crate) struct Radio {
    pub(crate) user: Identity,
    pub(crate) ue: String,
    /// Without it, the user's profiles must name their organisation.
    pub(crate) organisation: Option<String>,
    /// Beyond those in the user's profiles.
    pub(crate) groups: Vec<Identity>,
}

pub(crate) struct Fetched {
    pub(crate) name: DocumentName,
    pub(crate) content: Content,
}

pub(crate) struct Bundle {
    pub(crate) service_config: Fetched,
    pub(crate) others: Vec<Fetched>,
    /// What the radio would ask for and not get.
    pub(crate) missing: Vec<DocumentName>,
    pub(crate) warnings: Vec<String>,
}

impl Bundle {
    /// Fails without a profile or a service configuration, since the radio could do nothing.
    pub(crate) async fn fetch(client: &XcapClient, radio: &Radio) -> anyhow::Result<Self> {
        let (user, ue) = (encode(radio.user.as_str()), encode(&radio.ue));
        let profiles = profiles(client, &radio.user).await?;
        let mut references = References {
            groups: radio.groups.iter().cloned().collect(),
            ..References::default()
        };
        for profile in &profiles {
            references.read(&profile.parse()?);
        }
        let service_config = service_config(client, radio, &mut references).await?;

        let of_ue = [
            format!(
                "org.3gpp.mcptt.ue-init-config/users/{}/{ue}",
                ue_directory(&radio.ue)
            ),
            format!("org.3gpp.mcptt.ue-config/users/{user}/{ue}"),
        ];
        let groups = references.groups.iter().map(|id| {
            format!(
                "org.openmobilealliance.groups/global/byGroupID/{}",
                encode(id.as_str())
            )
        });
        // An ID with many escapes can be too long for any URI.
        let (groups, unnamed): (Vec<_>, Vec<_>) =
            groups.partition(|name| name.parse::<DocumentName>().is_ok());
        let left_out = |name| format!("{name:.120}... is left out: its name is too long");
        references.warnings.extend(unnamed.iter().map(left_out));
        let mut responses = stream::iter(of_ue.into_iter().chain(groups))
            .map(|name| get(client, name))
            .buffered(FETCHES_AT_ONCE);
        let (mut others, mut missing) = (profiles, Vec::new());
        while let Some(response) = responses.try_next().await? {
            match response {
                Ok(fetched) => others.push(fetched),
                Err(name) => missing.push(name),
            }
        }
        drop(responses);
        Ok(Self {
            service_config,
            others,
            missing,
            warnings: references.warnings,
        })
    }

    pub(crate) fn documents(&self) -> impl Iterator<Item = &Fetched> {
        std::iter::once(&self.service_config).chain(&self.others)
    }
}

impl Fetched {
    pub(crate) fn parse(&self) -> anyhow::Result<Document<'_>> {
        xml::parse(&self.content.bytes, &STORED_LIMITS).with_context(|| self.name.to_string())
    }
}

/// What a user's profiles point to.
#[derive(Default)]
struct References {
    groups: BTreeSet<Identity>,
    organisations: BTreeSet<String>,
    warnings: Vec<String>,
}

impl References {
    fn read(&mut self, profile: &Document) {
        for node in profile.descendants() {
            let is = |name| tree::is(node, user_profile::NAMESPACE, name);
            if is("MissionCriticalOrganization") {
                self.organisations
                    .insert(tree::trim(&tree::text(node)).to_owned());
            } else if GROUP_LISTS.into_iter().any(is) {
                let entries = tree::children(node, "entry");
                for uri in entries.filter_map(|entry| tree::child(entry, "uri-entry")) {
                    match tree::trim(&tree::text(uri)).parse() {
                        Ok(id) => drop(self.groups.insert(id)),
                        Err(error) => self
                            .warnings
                            .push(format!("a profile's group is left out: {error}")),
                    }
                }
            }
        }
    }
}

/// The inner error is a document that does not exist, or that the caller may not read.
async fn get(client: &XcapClient, name: String) -> anyhow::Result<Result<Fetched, DocumentName>> {
    let name: DocumentName = name
        .parse()
        .with_context(|| format!("{name:?} is no document's name"))?;
    match client.get(name.as_str()).await {
        Ok(content) => Ok(Ok(Fetched { name, content })),
        Err(error) if matches!(error.status(), Some(403 | 404)) => Ok(Err(name)),
        Err(error) => Err(error).with_context(|| format!("cannot fetch {name}")),
    }
}

/// The user's directory tells which indexes exist.
async fn profiles(client: &XcapClient, user: &Identity) -> anyhow::Result<Vec<Fetched>> {
    let xui = encode(user.as_str());
    let directory = format!("org.openmobilealliance.xcap-directory/users/{xui}/directory.xml");
    let listing = client
        .get(&directory)
        .await
        .with_context(|| format!("cannot list the documents of {user}"))?;
    let listing = xml::parse(&listing.bytes, &STORED_LIMITS).context(directory)?;
    let indexes: BTreeSet<u8> = listing
        .descendants()
        .filter_map(|entry| tree::attribute(entry, "uri")?.rsplit('/').next())
        .filter_map(user_profile::index_in_name)
        .collect();
    let mut profiles = Vec::new();
    for index in indexes {
        let name = user_profile::key(user, index).to_string();
        profiles.extend(get(client, name).await?);
    }
    ensure!(
        !profiles.is_empty(),
        "{user} has no user profile on this server"
    );
    Ok(profiles)
}

async fn service_config(
    client: &XcapClient,
    radio: &Radio,
    references: &mut References,
) -> anyhow::Result<Fetched> {
    let at = |directory: &str| {
        format!("org.3gpp.mcptt.service-config/global/{directory}service-config.xml")
    };
    let of = |organisation: &str| at(&format!("{}/", encode(organisation)));
    if let Some(organisation) = &radio.organisation {
        let found = get(client, of(organisation)).await?.ok();
        return found
            .with_context(|| format!("cannot read a service configuration of {organisation:?}"));
    }
    // The element is free text, so it may be no directory's name at all.
    let names = references.organisations.iter().map(|name| of(name));
    for name in names.filter(|name| name.parse::<DocumentName>().is_ok()) {
        if let Ok(fetched) = get(client, name).await? {
            return Ok(fetched);
        }
    }
    let why = "no profile names an organisation that has a service configuration";
    let remedy = "name one with --organisation";
    references
        .warnings
        .push(format!("{why}, so the shared one is used; {remedy}"));
    get(client, at(""))
        .await?
        .ok()
        .with_context(|| format!("{why}; {remedy}"))
}

/// TS 24.484 puts `sip:` before the UE's URN. Before other text it would make a user's identity.
fn ue_directory(ue: &str) -> String {
    let is_urn = ue
        .get(..4)
        .is_some_and(|scheme| scheme.eq_ignore_ascii_case("urn:"));
    format!("{}{}", if is_urn { "sip:" } else { "" }, encode(ue))
}
