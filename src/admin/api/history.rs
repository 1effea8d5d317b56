//! A document's versions, the differences between them, and rollback.

use std::time::Duration;

use axum::{
    Json,
    body::Bytes,
    http::{HeaderMap, StatusCode},
};
use serde::Deserialize;
use similar::TextDiff;
use utoipa::IntoParams;

use crate::{
    admin::{
        error::{Error, Result},
        model::{Diff, History, Saved},
        request::{NameParams, Params, Viewer},
    },
    http::conditions,
    store::Revision,
    xcap::{
        Version,
        uri::{DocumentKey, DocumentName},
    },
};

/// Finding the shortest diff is quadratic at worst. After this it settles for a longer one.
const DIFF_TIMEOUT: Duration = Duration::from_secs(2);

/// The versions of a document that the viewer may see.
pub(super) struct Versions {
    pub(super) key: DocumentKey,
    /// Oldest first.
    revisions: Vec<Revision>,
}

impl Viewer {
    pub(super) async fn versions_of(&self, name: &DocumentName) -> Result<Versions> {
        let (key, revisions) = self.server.documents.history(&self.caller, name).await?;
        Ok(Versions { key, revisions })
    }

    /// Empty for a deletion.
    async fn text_at(&self, name: &DocumentName, version: Version) -> Result<Bytes> {
        let documents = &self.server.documents;
        let (_, body) = documents.revision(&self.caller, name, version).await?;
        Ok(body.unwrap_or_default())
    }
}

impl Versions {
    /// This version, or else the newest.
    pub(super) fn get_or_newest(&self, version: Option<Version>) -> Result<&Revision> {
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

/// Lists a document's versions.
#[utoipa::path(
    get, path = "/api/history",
    params(NameParams),
    responses((status = 200, body = History), (status = 404)),
)]
pub(super) async fn history(
    viewer: Viewer,
    Params(params): Params<NameParams>,
) -> Result<Json<History>> {
    let versions = viewer.versions_of(&viewer.document(&params.name)?).await?;
    let (name, revisions) = (versions.key.to_string(), versions.revisions);
    let versions = revisions.into_iter().rev().map(Into::into).collect();
    Ok(Json(History { name, versions }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct DiffParams {
    /// The document's path below the XCAP root.
    name: String,
    /// By default the version before `to`.
    from: Option<Version>,
    /// The newest by default.
    to: Option<Version>,
}

/// Compares two versions, as a unified diff of lines.
#[utoipa::path(
    get, path = "/api/diff",
    params(DiffParams),
    responses((status = 200, body = Diff), (status = 404)),
)]
pub(super) async fn diff(viewer: Viewer, Params(params): Params<DiffParams>) -> Result<Json<Diff>> {
    let name = viewer.document(&params.name)?;
    let versions = viewer.versions_of(&name).await?;
    let to = versions.get_or_newest(params.to)?.version;
    let previous = versions.revisions.iter().rfind(|r| r.version < to);
    let from = params.from.or(previous.map(|revision| revision.version));
    let (old, old_name) = match from {
        Some(from) => (viewer.text_at(&name, from).await?, label(from)),
        None => (Bytes::new(), "nothing".to_owned()),
    };
    let new = viewer.text_at(&name, to).await?;
    let reader = viewer.caller.identity.as_ref();
    let diff = viewer.server.documents.work_for(reader, move || {
        let (old, new) = (String::from_utf8_lossy(&old), String::from_utf8_lossy(&new));
        let lines = (TextDiff::configure().timeout(DIFF_TIMEOUT)).diff_lines(&*old, &*new);
        let mut unified = lines.unified_diff();
        unified.header(&old_name, &label(to)).to_string()
    });
    let failed = |error| Error::new(StatusCode::INTERNAL_SERVER_ERROR, error);
    let diff = diff.await.map_err(failed)?;
    Ok(Json(Diff { from, to, diff }))
}

fn label(version: Version) -> String {
    format!("version {}", version.0)
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct RollbackParams {
    /// The document's path below the XCAP root.
    name: String,
    version: Version,
}

/// Writes an earlier version's text as a new version.
#[utoipa::path(
    post, path = "/api/rollback",
    params(RollbackParams, ("If-Match" = Option<String>, Header)),
    responses((status = 200, body = Saved), (status = 404), (status = 409), (status = 412)),
)]
pub(super) async fn rollback(
    viewer: Viewer,
    Params(params): Params<RollbackParams>,
    headers: HeaderMap,
) -> Result<Json<Saved>> {
    let (name, conditions) = (viewer.document(&params.name)?, conditions::read(&headers));
    let documents = &viewer.server.documents;
    let written = documents.rollback(&viewer.caller, &name, params.version, &conditions);
    Ok(Json(written.await?.into()))
}
