//! Listing, reading, checking and saving documents.

use axum::{
    Json,
    body::Body,
    http::{HeaderMap, StatusCode},
};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{
    admin::{
        error::{Error, Result},
        model::{Revision, Saved},
        request::{NameParams, Params, Viewer, page_size},
    },
    documents::{Conditions, Query, Tags},
    http::conditions,
    util::time::Timestamp,
    xcap::{Version, uri::Resource},
};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    organisation: Option<String>,
    /// A part of the name, in any case.
    #[serde(default)]
    search: String,
    /// The last `name` of the previous page.
    after: Option<String>,
    /// 50 by default, and at most 1,000.
    limit: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct DocumentList {
    total: usize,
    /// Whether there is a next page.
    more: bool,
    documents: Vec<ListedDocument>,
}

#[derive(Serialize, ToSchema)]
struct ListedDocument {
    name: String,
    version: Version,
    etag: String,
    size: u64,
    at: Timestamp,
}

/// Lists the stored documents by name.
#[utoipa::path(
    get, path = "/api/documents",
    params(ListParams),
    responses((status = 200, body = DocumentList), (status = 404)),
)]
pub(super) async fn list_documents(
    viewer: Viewer,
    Params(params): Params<ListParams>,
) -> Result<Json<DocumentList>> {
    let query = Query {
        organisation: params.organisation.filter(|name| !name.is_empty()),
        search: params.search,
        after: params.after,
        limit: page_size(params.limit)?,
    };
    let listing = (viewer.server.documents.listing(&viewer.caller, query)).await?;
    let documents = listing
        .documents
        .iter()
        .map(|(key, stored)| ListedDocument {
            name: key.to_string(),
            version: stored.version,
            etag: stored.etag.to_string(),
            size: stored.size,
            at: stored.at,
        });
    Ok(Json(DocumentList {
        total: listing.total,
        more: listing.more,
        documents: documents.collect(),
    }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct VersionParams {
    /// The document's path below the XCAP root.
    name: String,
    /// The newest by default.
    version: Option<Version>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Document {
    name: String,
    #[serde(flatten)]
    revision: Revision,
    text: String,
}

/// Reads a version of a document.
#[utoipa::path(
    get, path = "/api/document",
    params(VersionParams),
    responses((status = 200, body = Document), (status = 404)),
)]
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

#[derive(Serialize, ToSchema)]
pub(super) struct Validation {
    /// Whether a save would be accepted.
    valid: bool,
    findings: Vec<Finding>,
}

#[derive(Serialize, ToSchema)]
struct Finding {
    /// Null if it is about the whole document.
    line: Option<u32>,
    severity: Severity,
    message: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Severity {
    Error,
    Warning,
}

/// Validates a document and stores nothing.
#[utoipa::path(
    post, path = "/api/validate",
    params(NameParams),
    request_body(content = String, content_type = "application/xml"),
    responses((status = 200, body = Validation), (status = 404)),
)]
pub(super) async fn validate(
    viewer: Viewer,
    Params(NameParams { name }): Params<NameParams>,
    body: Body,
) -> Result<Json<Validation>> {
    let (name, body) = (viewer.document(&name)?, viewer.read_body(body).await?);
    let documents = &viewer.server.documents;
    let problems = documents.validate(&viewer.caller, &name, body).await?;
    let valid = !problems.iter().any(|problem| problem.refuses);
    let findings = problems.into_iter().map(|problem| Finding {
        line: problem.line,
        severity: match problem.refuses {
            true => Severity::Error,
            false => Severity::Warning,
        },
        message: problem.message,
    });
    let findings = findings.collect();
    Ok(Json(Validation { valid, findings }))
}

/// Saves a document, which is validated and notified like an XCAP PUT.
///
/// It needs `If-Match`, or `If-None-Match: *` for a new document.
#[utoipa::path(
    put, path = "/api/document",
    params(
        NameParams,
        ("If-Match" = Option<String>, Header),
        ("If-None-Match" = Option<String>, Header),
    ),
    request_body(content = String, content_type = "application/xml"),
    responses(
        (status = 200, body = Saved),
        (status = 404), (status = 409), (status = 412), (status = 428),
    ),
)]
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

/// Deletes a document. Its history stays.
#[utoipa::path(
    delete, path = "/api/document",
    params(NameParams, ("If-Match" = String, Header)),
    responses(
        (status = 200, body = Saved),
        (status = 404), (status = 409), (status = 412), (status = 428),
    ),
)]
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
