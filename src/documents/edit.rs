//! Making and validating a document's next version. It parses, so it runs on the blocking pool.

use std::sync::Arc;

use bytes::Bytes;

use super::{failure::Failure, settings::STORED_LIMITS};
use crate::{
    sip::identity::Identity,
    usage::{DocumentSummary, Policy, ProfileLookup, UniqueName, WritePermit, is_large},
    xcap::{
        error::{Conflict, ConflictKind},
        node::{self, NodeSelector},
    },
    xml::{self, Limits},
};

/// A change that leaves a document behind.
pub(super) enum Edit {
    Replace(Bytes),
    PutNode {
        document: Bytes,
        selector: NodeSelector,
        node: Bytes,
    },
    DeleteNode {
        document: Bytes,
        selector: NodeSelector,
    },
}

/// The next version, fit to be committed.
#[derive(Default)]
pub(super) struct Draft {
    pub(super) body: Bytes,
    /// Only of a large document.
    pub(super) summary: Option<Arc<DocumentSummary>>,
    pub(super) creates_node: bool,
    pub(super) claim: Option<UniqueName>,
    pub(super) warnings: Vec<String>,
}

/// What an edit is validated against.
pub(super) struct EditValidator<P> {
    pub(super) policy: Arc<Policy>,
    pub(super) permit: WritePermit,
    /// The document's absolute URI, as the request spelled it.
    pub(super) uri: String,
    pub(super) limits: Limits,
    pub(super) profile: P,
}

impl<P: Fn(&Identity, u8) -> ProfileLookup> EditValidator<P> {
    /// RFC 4825 §8.2.5: whatever the edit, the result is validated whole.
    pub(super) fn draft(&self, edit: Edit) -> Result<Draft, Failure> {
        match edit {
            Edit::Replace(body) => self.validate(None, &body, false),
            Edit::PutNode {
                document,
                selector,
                node,
            } => {
                let edited = node::put(&document, &selector, &node, &self.limits)
                    .map_err(|conflict| with_absolute_ancestor(conflict, &self.uri))?;
                let validate = |body: &[u8]| self.validate(Some(&document), body, edited.created);
                match (validate(&edited.bytes), &edited.earliest_last) {
                    (Err(Failure::Conflict(_)), Some(place)) => {
                        validate(&place.apply(&edited.bytes))
                    }
                    (outcome, _) => outcome,
                }
            }
            Edit::DeleteNode { document, selector } => {
                let rest = node::delete(&document, &selector, &STORED_LIMITS)?;
                self.validate(Some(&document), &rest.ok_or_else(Failure::no_node)?, false)
            }
        }
    }

    fn validate(
        &self,
        before: Option<&[u8]>,
        body: &[u8],
        creates_node: bool,
    ) -> Result<Draft, Failure> {
        let (policy, permit) = (&self.policy, &self.permit);
        let after =
            xml::parse(body, &self.limits).map_err(|fault| permit.explain(policy, fault))?;
        if let Some(restriction) = permit.restriction {
            let before = before.and_then(|old| xml::parse(old, &STORED_LIMITS).ok());
            if !before.is_some_and(|before| (restriction.allows)(&before, &after)) {
                return Err(Failure::Forbidden(restriction.reason));
            }
        }
        let (findings, schema_errors) = permit.inspect(policy, &after, &self.profile);
        if let Some(conflict) = findings.refusal(schema_errors) {
            return Err(conflict.into());
        }
        let claim = permit.unique_name(policy, &after)?;
        // The body may be a slice of a larger buffer, which the cache must not hold on to.
        let body = Bytes::copy_from_slice(body);
        let has_summary = is_large(body.len()) && DocumentSummary::is_needed(&permit.key);
        Ok(Draft {
            summary: has_summary.then(|| Arc::new(DocumentSummary::of(&permit.key, &after, &body))),
            body,
            creates_node,
            claim,
            warnings: findings.warnings().map(ToString::to_string).collect(),
        })
    }
}

/// Turns the node selector of a `no-parent` into a URI that the client can fetch.
fn with_absolute_ancestor(mut conflict: Conflict, document: &str) -> Conflict {
    if let ConflictKind::NoParent { ancestor } = &mut conflict.kind {
        *ancestor = Some(match ancestor {
            Some(selector) => format!("{document}/~~/{selector}"),
            None => document.to_owned(),
        });
    }
    conflict
}
