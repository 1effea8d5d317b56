//! The MCPTT service configuration (TS 24.484 §8.4): one directory for each organisation.

use std::borrow::Cow;

use bytes::Bytes;
use roxmltree::Document;

use super::{
    Catalog, Denied, DocumentSummary, Policy, Usage, View, VisibleDocument, WritePermit,
    organisation::{OrganisationId, Roles},
    scheme::Scheme,
    splice::{named, without},
    write_permit::{Domains, invalid_xui},
};
use crate::{
    rules::Rules,
    util::split_ascii::SplitAscii,
    xcap::{
        ETag,
        uri::{Area, DocumentKey, DocumentName, Place, encode},
    },
};

pub(super) const AUID: &str = "org.3gpp.mcptt.service-config";
/// The draft's AUID, which names the same documents.
pub(super) const DRAFT_AUID: &str = "org.3gpp.mcptt";
/// The directory, below an organisation's, that holds the views for MCPTT servers.
pub(super) const ON_NETWORK: &str = "on-network";
const FILE: &str = "service-config.xml";

pub(super) fn usage() -> Usage {
    Usage {
        // As TS 24.384 §7.5.2.5 and TS 24.484 table A.2.3-12 spell it.
        mime_aliases: &[
            "vnd.3gpp.mcptt-service-config+xml",
            "application/org.3gpp.mcptt-service-config+xml",
        ],
        ..Usage::stored(
            "application/vnd.3gpp.mcptt-service-config+xml",
            &ServiceConfig,
            Rules::ServiceConfig,
        )
    }
}

/// The name that a subscription with no body reports to `who` (TS 24.484 A.2.3, step 6).
pub(super) fn name_for(policy: &Policy, id: OrganisationId, who: Roles) -> DocumentName {
    let directory = &policy.organisations.get(id).directory;
    DocumentName::from_canonical(&if who.served.contains(&id) {
        format!("{AUID}/global/{directory}/{ON_NETWORK}/{FILE}")
    } else {
        format!("{AUID}/global/{directory}/{FILE}")
    })
}

/// The document without `<off-network>`.
pub(super) fn on_network(document: &Document) -> (ETag, Bytes) {
    let text = document.input_text();
    let parameters = named(document.root_element(), "service-configuration-params");
    let off_network = parameters.flat_map(|parameters| named(parameters, "off-network"));
    let view = without(text, 0..text.len(), off_network);
    (ETag::of_parts(&[view.as_bytes()]), view.into())
}

/// Where a path leads, under either AUID.
enum Spot<'a> {
    /// The global tree itself or a document directly in it, or a collection of all directories.
    Shared,
    /// In an organisation's directory, under either of its names.
    Within(OrganisationId, &'a str),
    /// In a directory that is no organisation's.
    Nowhere,
}

impl<'a> Spot<'a> {
    fn of(policy: &Policy, place: Place<'a>) -> Self {
        let organisations = &policy.organisations;
        let (id, rest) = match (place.area, place.rest.split_ascii(b'/')) {
            (Area::Home(xui), _) => (organisations.with_identity(&xui.decoded()), place.rest),
            (_, Some((directory, rest))) => (organisations.with_directory(directory), rest),
            _ => return Self::Shared,
        };
        id.map_or(Self::Nowhere, |id| Self::Within(id, rest))
    }
}

/// The file that a path below an organisation's directory is the on-network view of.
fn viewed_file(rest: &str) -> Option<&str> {
    let file = rest.strip_prefix(ON_NETWORK)?.strip_prefix('/')?;
    (!file.is_empty()).then_some(file)
}

#[derive(Debug)]
struct ServiceConfig;

impl Scheme for ServiceConfig {
    fn could_read(&self, policy: &Policy, place: Place, who: Roles) -> bool {
        match Spot::of(policy, place) {
            Spot::Shared if place.area == Area::Users => who.takes_part(),
            Spot::Shared => who.identity.is_some(),
            Spot::Within(id, _) => who.belongs_to(Some(id)),
            Spot::Nowhere => who.is_administrator_of_all,
        }
    }

    fn write(&self, catalog: &Catalog, place: Place, who: Roles) -> Result<WritePermit, Denied> {
        let policy = catalog.policy();
        let key = self.stored_path(policy, place);
        let grant = WritePermit::to(key.as_deref().unwrap_or(place.path));
        let names_a_directory = "a directory has this name";
        match Spot::of(policy, place) {
            Spot::Shared if who.is_administrator_of_all => {
                let clash = policy.organisations.with_directory(place.rest).is_some();
                Ok(grant.unfit_if(clash, names_a_directory))
            }
            Spot::Nowhere if who.is_administrator_of_all => {
                Ok(grant.unfit(invalid_xui("this directory is no organisation's")))
            }
            Spot::Within(id, rest) if viewed_file(rest).is_some() && who.belongs_to(Some(id)) => {
                Err(Denied::ReadOnly)
            }
            Spot::Within(id, rest) if who.administers(Some(id)) => {
                let directory = place.path.strip_suffix(rest).unwrap_or(place.path);
                let grant = grant.within(Domains::Of(vec![id]));
                Ok(if rest.contains('/') {
                    grant.lacking_parent(catalog, directory)
                } else {
                    grant.unfit_if(rest == ON_NETWORK, names_a_directory)
                })
            }
            _ => Err(Denied::Forbidden(
                "only its administrators write a service configuration",
            )),
        }
    }

    fn stored_path<'a>(&self, policy: &Policy, place: Place<'a>) -> Option<Cow<'a, str>> {
        let is_key = place.auid == AUID && place.area == Area::Global;
        Some(match Spot::of(policy, place) {
            Spot::Shared if is_key => place.path.into(),
            Spot::Within(_, rest) if is_key && !rest.contains('/') => place.path.into(),
            Spot::Shared => [AUID, "/global/", place.rest].concat().into(),
            Spot::Within(id, rest) => {
                let directory = &policy.organisations.get(id).directory;
                let file = viewed_file(rest).unwrap_or(rest);
                [AUID, "/global/", directory, "/", file].concat().into()
            }
            Spot::Nowhere => return None,
        })
    }

    fn see(&self, catalog: &Catalog, name: &DocumentName, _: Roles) -> Option<VisibleDocument> {
        let place = name.place();
        let key = self.stored_path(catalog.policy(), place)?;
        // Nothing is stored in a directory of this name, and no organisation has it.
        let parent = place.rest.rsplit('/').nth(1);
        if parent != Some(ON_NETWORK) {
            return catalog.whole(name, &key);
        }
        match catalog.summary(&key)? {
            DocumentSummary::ServiceConfig { on_network, .. } => {
                catalog.viewed(name, &key, View::OnNetwork, on_network.0)
            }
            _ => None,
        }
    }

    fn name_in(
        &self,
        catalog: &Catalog,
        collection: Place,
        key: &DocumentKey,
        _: Roles,
    ) -> Option<DocumentName> {
        let (auid, policy) = (collection.auid, catalog.policy());
        let name = match (collection.area, Spot::of(policy, key.place())) {
            (Area::Usage | Area::Global, _) => format!("{auid}/global/{}", key.place().rest),
            (_, Spot::Within(id, file)) => {
                let identity = policy.organisations.get(id).identity.as_ref()?;
                format!("{auid}/users/{}/{file}", encode(identity.as_str()))
            }
            _ => return None,
        };
        Some(DocumentName::from_canonical(&name))
    }

    fn is_read_by_users(&self) -> bool {
        true
    }
}
