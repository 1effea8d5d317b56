//! The MCPTT service configuration (TS 24.484 §8.4): one directory for each organisation.

mod constraints;
mod duration;
mod generation;
mod priority;
mod schema;

use std::borrow::Cow;

use bytes::Bytes;
use roxmltree::Document;

pub(crate) use self::{duration::Duration, generation::is_released};
use super::common::{
    splice::{named, without},
    *,
};
use crate::{
    schema::phrase,
    util::split_ascii::SplitAscii,
    xcap::{
        ETag,
        error::{Conflict, ConflictKind},
        uri::{DocumentKey, DocumentName, PathParts, Subtree, encode},
    },
    xml::{XmlError, XmlErrorKind},
};

pub(super) const AUID: &str = "org.3gpp.mcptt.service-config";
/// The draft's AUID, which names the same documents.
pub(super) const DRAFT_AUID: &str = "org.3gpp.mcptt";
/// The directory, below an organisation's, that holds the views for MCPTT servers.
pub(super) const ON_NETWORK: &str = "on-network";
const FILE: &str = "service-config.xml";

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: AUID,
    auid_aliases: &[DRAFT_AUID],
    mime: "application/vnd.3gpp.mcptt-service-config+xml",
    // As TS 24.384 §7.5.2.5 and TS 24.484 table A.2.3-12 spell it.
    mime_aliases: &[
        "vnd.3gpp.mcptt-service-config+xml",
        "application/org.3gpp.mcptt-service-config+xml",
    ],
    namespace: schema::NAMESPACE,
    handler: &ServiceConfig,
    schema: Some(&schema::SCHEMA),
    constraints: constraints::check,
    ..UsageDefinition::DEFAULT
};

/// The name that a subscription with no body reports to `who` (TS 24.484 A.2.3, step 6).
pub(super) fn name_for(policy: &AccessPolicy, id: OrganisationId, who: Roles) -> DocumentName {
    let directory = &policy.organisations.get(id).directory;
    DocumentName::from_canonical(&if who.served.contains(&id) {
        format!("{AUID}/global/{directory}/{ON_NETWORK}/{FILE}")
    } else {
        format!("{AUID}/global/{directory}/{FILE}")
    })
}

/// The refusal of a service configuration that is put into another usage (TS 24.384 §7.5.2.6).
pub(super) fn wrong_auid() -> Conflict {
    Conflict::new(
        ConflictKind::ConstraintFailure,
        "invalid application id used",
    )
    .with_detail(format!("a service configuration's AUID is {AUID}"))
}

#[derive(Debug)]
struct ServiceConfigSummary {
    body: Bytes,
    /// The document without `<off-network>`.
    on_network: (ETag, Bytes),
}

fn summarise(_: PathParts, document: &Document, body: &Bytes) -> Box<dyn Summary> {
    let text = document.input_text();
    let parameters = named(document.root_element(), "service-configuration-params");
    let off_network = parameters.flat_map(|parameters| named(parameters, "off-network"));
    let view = without(text, 0..text.len(), off_network);
    Box::new(ServiceConfigSummary {
        body: body.clone(),
        on_network: (ETag::of_parts(&[view.as_bytes()]), view.into()),
    })
}

impl Summary for ServiceConfigSummary {
    fn body(&self) -> Option<&Bytes> {
        Some(&self.body)
    }

    fn view(&self, view: &View, _: &[u8]) -> Option<(ETag, Bytes)> {
        (*view == View::OnNetwork).then(|| self.on_network.clone())
    }
}

/// What a path refers to, under either AUID.
enum Location<'a> {
    /// The global tree itself or a document directly in it, or a collection of all directories.
    Shared,
    /// In an organisation's directory, under either of its names.
    Organisation(OrganisationId, &'a str),
    /// In a directory that is no organisation's.
    Unknown,
}

impl<'a> Location<'a> {
    fn of(policy: &AccessPolicy, parts: PathParts<'a>) -> Self {
        let organisations = &policy.organisations;
        let (id, rest) = match (parts.subtree, parts.rest.split_ascii(b'/')) {
            (Subtree::Home(xui), _) => (organisations.with_identity(&xui.decoded()), parts.rest),
            (_, Some((directory, rest))) => (organisations.with_directory(directory), rest),
            _ => return Self::Shared,
        };
        id.map_or(Self::Unknown, |id| Self::Organisation(id, rest))
    }
}

/// The file that a path below an organisation's directory is the on-network view of.
fn viewed_file(rest: &str) -> Option<&str> {
    let file = rest.strip_prefix(ON_NETWORK)?.strip_prefix('/')?;
    (!file.is_empty()).then_some(file)
}

#[derive(Debug)]
struct ServiceConfig;

impl UsageHandler for ServiceConfig {
    fn could_read(&self, policy: &AccessPolicy, parts: PathParts, who: Roles) -> bool {
        match Location::of(policy, parts) {
            Location::Shared if parts.subtree == Subtree::Users => who.has_any_role(),
            Location::Shared => who.identity.is_some(),
            Location::Organisation(id, _) => who.belongs_to(Some(id)),
            Location::Unknown => who.is_administrator_of_all,
        }
    }

    fn write(
        &self,
        catalog: &dyn Lookup,
        parts: PathParts,
        who: Roles,
    ) -> Result<WritePermit, Denied> {
        let policy = catalog.access();
        let key = self.stored_path(policy, parts);
        let permit = WritePermit::to(key.as_deref().unwrap_or(parts.path));
        let names_a_directory = "a directory has this name";
        match Location::of(policy, parts) {
            Location::Shared if who.is_administrator_of_all => {
                let clash = policy.organisations.with_directory(parts.rest).is_some();
                Ok(permit.refuse_put_if(clash, names_a_directory))
            }
            Location::Unknown if who.is_administrator_of_all => {
                Ok(permit.refuse_put(invalid_xui("this directory is no organisation's")))
            }
            Location::Organisation(id, rest)
                if viewed_file(rest).is_some() && who.belongs_to(Some(id)) =>
            {
                Err(Denied::ReadOnly)
            }
            Location::Organisation(id, rest) if who.administers(Some(id)) => {
                let directory = parts.path.strip_suffix(rest).unwrap_or(parts.path);
                let permit = permit.within(AllowedDomains::Of(vec![id]));
                Ok(if rest.contains('/') {
                    permit.without_parent_directory(catalog, directory)
                } else {
                    permit.refuse_put_if(rest == ON_NETWORK, names_a_directory)
                })
            }
            _ => Err(Denied::Forbidden(
                "only its administrators write a service configuration",
            )),
        }
    }

    fn stored_path<'a>(&self, policy: &AccessPolicy, parts: PathParts<'a>) -> Option<Cow<'a, str>> {
        let is_key = parts.auid == AUID && parts.subtree == Subtree::Global;
        Some(match Location::of(policy, parts) {
            Location::Shared if is_key => parts.path.into(),
            Location::Organisation(_, rest) if is_key && !rest.contains('/') => parts.path.into(),
            Location::Shared => [AUID, "/global/", parts.rest].concat().into(),
            Location::Organisation(id, rest) => {
                let directory = &policy.organisations.get(id).directory;
                let file = viewed_file(rest).unwrap_or(rest);
                [AUID, "/global/", directory, "/", file].concat().into()
            }
            Location::Unknown => return None,
        })
    }

    fn see(&self, catalog: &dyn Lookup, name: &DocumentName, _: Roles) -> Option<VisibleDocument> {
        let parts = name.parts();
        let key = self.stored_path(catalog.access(), parts)?;
        // Nothing is stored in a directory of this name, and no organisation has it.
        let parent = parts.rest.rsplit('/').nth(1);
        if parent != Some(ON_NETWORK) {
            return catalog.whole(name, &key);
        }
        let (etag, _) = catalog.summary::<ServiceConfigSummary>(&key)?.on_network;
        catalog.viewed(name, &key, View::OnNetwork, etag)
    }

    fn name_in(
        &self,
        catalog: &dyn Lookup,
        collection: PathParts,
        key: &DocumentKey,
        _: Roles,
    ) -> Option<DocumentName> {
        let (auid, policy) = (collection.auid, catalog.access());
        let name = match (collection.subtree, Location::of(policy, key.parts())) {
            (Subtree::Usage | Subtree::Global, _) => format!("{auid}/global/{}", key.parts().rest),
            (_, Location::Organisation(id, file)) => {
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

    fn explain(&self, fault: XmlError) -> Conflict {
        let is_duplicate = matches!(fault.kind, XmlErrorKind::DuplicateAttribute);
        let mut conflict = Conflict::from(fault);
        if is_duplicate {
            conflict.kind = ConflictKind::ConstraintFailure;
            conflict.phrase = Some(phrase::DUPLICATE.to_owned());
        }
        conflict
    }

    fn summariser(&self, _: PathParts) -> Option<Summariser> {
        Some(summarise)
    }
}
