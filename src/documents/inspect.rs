//! Validating a document without storing it, with every fault and not just the first.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{failure::Failure, service::Documents};
use crate::{
    sip::identity::Identity,
    usage::{Caller, Catalog, Policy, ProfileLookup, UniqueName, WritePermit},
    xcap::{error::Conflict, uri::DocumentName},
    xml::{self, Limits, XmlError},
};

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Problem {
    /// `None` where it is about the document as a whole.
    pub(crate) line: Option<u32>,
    pub(crate) message: String,
    /// Whether a write would be refused for it.
    pub(crate) refuses: bool,
}

impl Problem {
    pub(crate) fn error(message: impl ToString) -> Self {
        Self {
            line: None,
            message: message.to_string(),
            refuses: true,
        }
    }
}

impl From<Conflict> for Problem {
    fn from(conflict: Conflict) -> Self {
        let parts = [conflict.phrase, conflict.detail].into_iter().flatten();
        Self::error(parts.collect::<Vec<_>>().join(": "))
    }
}

impl From<XmlError> for Problem {
    fn from(fault: XmlError) -> Self {
        Self {
            line: Some(fault.line),
            ..Self::error(fault.message)
        }
    }
}

/// The problems of a whole document, and the name that it claims if it may be stored.
pub(super) fn inspect(
    policy: &Policy,
    permit: &WritePermit,
    body: &[u8],
    limits: &Limits,
    profile: &dyn Fn(&Identity, u8) -> ProfileLookup,
) -> (Vec<Problem>, Option<UniqueName>) {
    if let Some(conflict) = &permit.put_conflict {
        return (vec![conflict.clone().into()], None);
    }
    let document = match xml::parse(body, limits) {
        Ok(document) => document,
        Err(fault) => return (vec![fault.into()], None),
    };
    let (findings, schema_errors) = permit.inspect(policy, &document, profile);
    let mut problems: Vec<_> = (findings.iter())
        .map(|finding| Problem {
            line: Some(finding.line),
            message: finding.message(),
            refuses: finding.refuses(schema_errors),
        })
        .collect();
    if findings.omitted() > 0 {
        let message = format!("and {} more", findings.omitted());
        problems.push(Problem {
            refuses: false,
            ..Problem::error(message)
        });
    }
    if problems.iter().any(|problem| problem.refuses) {
        return (problems, None);
    }
    let claim = permit
        .unique_name(policy, &document)
        .unwrap_or_else(|conflict| {
            problems.push(conflict.into());
            None
        });
    (problems, claim)
}

/// Permission to replace or delete a whole document.
pub(super) fn whole_document_permit(
    catalog: &Catalog,
    name: &DocumentName,
    caller: &Caller,
) -> Result<WritePermit, Failure> {
    require_unrestricted(catalog.write_permit(name, None, caller)?)
}

pub(super) fn require_unrestricted(permit: WritePermit) -> Result<WritePermit, Failure> {
    match permit.restriction {
        Some(restriction) => Err(Failure::Forbidden(restriction.reason)),
        None => Ok(permit),
    }
}

impl Documents {
    /// All that a PUT of this body would be refused for or warned of, in the order of its lines.
    pub(crate) async fn validate(
        self: &Arc<Self>,
        caller: &Caller,
        name: &DocumentName,
        body: Bytes,
    ) -> Result<Vec<Problem>, Failure> {
        self.refresh().await;
        let (policy, permit) = {
            let catalog = self.catalog();
            (
                catalog.policy().clone(),
                whole_document_permit(&catalog, name, caller)?,
            )
        };
        let author = caller.identity.as_ref();
        let (this, caller, limits) = (self.clone(), caller.clone(), self.settings.limits());
        let profile = move |user: &Identity, index| this.catalog().profile(user, index, &caller);
        let key = permit.key.clone();
        let validating = move || inspect(&policy, &permit, &body, &limits, &profile);
        let (mut problems, claim) = self.work_for(author, validating).await?;
        if let Some(UniqueName { name, if_taken }) = claim
            && let Some(Some(holder)) = self.store.holders(&[name]).await?.pop()
            && holder != key
        {
            problems.push(if_taken.into());
        }
        Ok(problems)
    }
}
