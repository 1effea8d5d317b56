//! Listing, reading, checking and saving documents.

use axum::{
    Json,
    body::Body,
    http::{HeaderMap, StatusCode},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    admin::{
        error::{Error, Result},
        model::{Revision, Saved},
        request::{NameParams, Params, Viewer, page_size},
    },
    documents::{Conditions, Query, Tags},
    http::conditions,
    xcap::{Version, uri::Resource},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ListParams {
    organisation: Option<String>,
    #[serde(default)]
    search: String,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn list_documents(
    viewer: Viewer,
    Params(params): Params<ListParams>,
) -> Result<Json<Value>> {
    let query = Query {
        organisation: params.organisation.filter(|name| !name.is_empty()),
        search: params.search,
        after: params.after,
        limit: page_size(params.limit)?,
    };
    let listing = (viewer.server.documents.listing(&viewer.caller, query)).await?;
    let documents = listing.documents.iter().map(|(key, stored)| {
        json!({
            "name": key.as_str(),
            "version": stored.version,
            "etag": stored.etag.to_string(),
            "size": stored.size,
            "at": stored.at,
        })
    });
    Ok(Json(json!({
        "total": listing.total,
        "more": listing.more,
        "documents": documents.collect::<Vec<_>>(),
    })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct VersionParams {
    name: String,
    version: Option<Version>,
}

#[derive(Serialize)]
pub(super) struct Document {
    name: String,
    #[serde(flatten)]
    revision: Revision,
    text: String,
}

pub(super) async fn get_document(
    viewer: Viewer,
    Params(VersionParams { name, version }): Params<VersionParams>,
) -> Result<Json<Document>> {
    let name = viewer.document(&name)?;
    let versions = viewer.versions_of(&name).await?;
    let version = versions.get_or_newest(version)?.version;
    let documents = &viewer.server.documents;
    let (revision, body) = documents.revision(&viewer.caller, &name, version).await?;
    let deleted = || Error::not_found(format!("the document was deleted by version {}", version.0));
    Ok(Json(Document {
        name: versions.key.to_string(),
        revision: revision.into(),
        text: String::from_utf8_lossy(&body.ok_or_else(deleted)?).into_owned(),
    }))
}

pub(super) async fn validate(
    viewer: Viewer,
    Params(NameParams { name }): Params<NameParams>,
    body: Body,
) -> Result<Json<Value>> {
    let (name, body) = (viewer.document(&name)?, viewer.read_body(body).await?);
    let documents = &viewer.server.documents;
    let problems = documents.validate(&viewer.caller, &name, body).await?;
    let findings = problems.iter().map(|problem| {
        let severity = if problem.refuses { "error" } else { "warning" };
        json!({"line": problem.line, "severity": severity, "message": problem.message})
    });
    Ok(Json(json!({
        "valid": !problems.iter().any(|problem| problem.refuses),
        "findings": findings.collect::<Vec<_>>(),
    })))
}

pub(super) async fn put_document(
    viewer: Viewer,
    Params(NameParams { name }): Params<NameParams>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Saved>> {
    let (name, conditions) = (viewer.document(&name)?, required_conditions(&headers)?);
    let (documents, body) = (&viewer.server.documents, viewer.read_body(body).await?);
    let written = documents.replace(&viewer.caller, &name, body, &conditions);
    Ok(Json(written.await?.into()))
}

pub(super) async fn delete_document(
    viewer: Viewer,
    Params(NameParams { name }): Params<NameParams>,
    headers: HeaderMap,
) -> Result<Json<Saved>> {
    let resource = Resource::Document(viewer.document(&name)?);
    let (documents, conditions) = (&viewer.server.documents, required_conditions(&headers)?);
    let written = documents.delete(&viewer.caller, &resource, &conditions);
    Ok(Json(written.await?.into()))
}

/// So that no editor overwrites a change that its user has not seen.
fn required_conditions(headers: &HeaderMap) -> Result<Conditions> {
    let conditions = conditions::read(headers);
    match (&conditions.if_match, &conditions.if_none_match) {
        (Some(_), _) | (_, Some(Tags::Any)) => Ok(conditions),
        _ => Err(Error::new(
            StatusCode::PRECONDITION_REQUIRED,
            "give If-Match with the ETag that was edited, or If-None-Match: * for a new document",
        )),
    }
}
