//! A document's versions, the differences between them, and going back to one.

use std::time::Duration;

use axum::{
    Json,
    body::Bytes,
    http::{HeaderMap, StatusCode},
};
use serde::Deserialize;
use similar::TextDiff;

use super::{
    documents::Named,
    error::{Error, Result},
    model::{Diff, History, Saved},
    request::{Params, Viewer},
};
use crate::{
    http::conditions,
    store::Revision,
    xcap::{
        Version,
        uri::{DocumentKey, DocumentName},
    },
};

/// Finding the shortest diff is quadratic at worst. After this it settles for a longer one.
const DIFF_TIME: Duration = Duration::from_secs(2);

/// The versions of a document that the viewer may see.
pub(super) struct Past {
    /// As it was asked for.
    pub(super) name: DocumentName,
    pub(super) key: DocumentKey,
    /// Oldest first.
    revisions: Vec<Revision>,
}

impl Viewer {
    pub(super) async fn past_of(&self, name: DocumentName) -> Result<Past> {
        let (key, revisions) = self.server.documents.history(&self.caller, &name).await?;
        Ok(Past {
            name,
            key,
            revisions,
        })
    }

    /// Empty for a deletion.
    async fn text_at(&self, past: &Past, version: Version) -> Result<Bytes> {
        let documents = &self.server.documents;
        let (_, body) = documents
            .revision(&self.caller, &past.name, version)
            .await?;
        Ok(body.unwrap_or_default())
    }
}

impl Past {
    /// This version, or else the newest.
    pub(super) fn pick(&self, version: Option<Version>) -> Result<&Revision> {
        let wanted = |revision: &&Revision| version.is_none_or(|v| v == revision.version);
        self.revisions.iter().rfind(wanted).ok_or_else(|| {
            let version = version.unwrap_or_default().0;
            Error::not_found(format!("the history has no version {version}"))
        })
    }

    pub(super) fn with_etag(&self, etag: &str) -> Result<&Revision> {
        let etag = etag.trim_matches('"').parse().map_err(Error::bad_request)?;
        let found = self.revisions.iter().find(|r| r.etag == Some(etag));
        found.ok_or_else(|| Error::not_found(format!("the history has no ETag {etag}")))
    }
}

pub(super) async fn list(viewer: Viewer, Params(params): Params<Named>) -> Result<Json<History>> {
    let past = viewer.past_of(viewer.document(&params.name)?).await?;
    Ok(Json(History {
        name: past.key.to_string(),
        versions: past.revisions.into_iter().rev().map(Into::into).collect(),
    }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Span {
    name: String,
    from: Option<Version>,
    to: Option<Version>,
}

pub(super) async fn diff(viewer: Viewer, Params(span): Params<Span>) -> Result<Json<Diff>> {
    let past = viewer.past_of(viewer.document(&span.name)?).await?;
    let to = past.pick(span.to)?.version;
    let mut versions = past.revisions.iter().map(|revision| revision.version);
    let from = span
        .from
        .or_else(|| versions.rfind(|&version| version < to));
    let (old, old_name) = match from {
        Some(from) => (viewer.text_at(&past, from).await?, label(from)),
        None => (Bytes::new(), "nothing".to_owned()),
    };
    let new = viewer.text_at(&past, to).await?;
    let reader = viewer.caller.identity.as_ref();
    let diff = viewer.server.documents.work_for(reader, move || {
        let (old, new) = (String::from_utf8_lossy(&old), String::from_utf8_lossy(&new));
        let lines = (TextDiff::configure().timeout(DIFF_TIME)).diff_lines(&*old, &*new);
        lines
            .unified_diff()
            .header(&old_name, &label(to))
            .to_string()
    });
    let failed = |error| Error::new(StatusCode::INTERNAL_SERVER_ERROR, error);
    let diff = diff.await.map_err(failed)?;
    Ok(Json(Diff { from, to, diff }))
}

fn label(version: Version) -> String {
    format!("version {}", version.0)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Target {
    name: String,
    version: Version,
}

pub(super) async fn rollback(
    viewer: Viewer,
    Params(target): Params<Target>,
    headers: HeaderMap,
) -> Result<Json<Saved>> {
    let (name, conditions) = (viewer.document(&target.name)?, conditions::read(&headers));
    let documents = &viewer.server.documents;
    let written = documents.rollback(&viewer.caller, &name, target.version, &conditions);
    Ok(Json(written.await?.into()))
}
