//! Import and export.

use std::time::Duration;

use axum::{Json, body::Body};
use bytes::BytesMut;
use http_body_util::BodyExt;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout_at};
use utoipa::{IntoParams, ToSchema};

use crate::{
    admin::{
        error::{Error, Result},
        request::{Params, Viewer},
    },
    documents::{File, ImportOptions, Imported},
};

/// No other import can start meanwhile: the largest one, over a link of five megabits.
pub(crate) const UPLOAD_TIMEOUT: Duration = Duration::from_secs(30 * 60);
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
/// Files are validated in batches of about this size, to save round trips to the store.
const BATCH_BYTES: usize = 256 << 10;

/// A line of an import, and an item of an export.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = DocumentFile)]
pub(crate) struct Document {
    pub(crate) name: String,
    pub(crate) content: String,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct ExportPage {
    pub(crate) total: usize,
    /// Null on the last page.
    pub(crate) next: Option<String>,
    pub(crate) documents: Vec<Document>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ExportParams {
    organisation: Option<String>,
    /// The `next` of the previous page.
    after: Option<String>,
}

/// Reads a page of documents, in the form that an import takes.
#[utoipa::path(
    get, path = "/api/export",
    params(ExportParams),
    responses((status = 200, body = ExportPage), (status = 404)),
)]
pub(super) async fn export(
    viewer: Viewer,
    Params(params): Params<ExportParams>,
) -> Result<Json<ExportPage>> {
    let documents = &viewer.server.documents;
    let page = documents
        .export(&viewer.caller, params.organisation, params.after)
        .await?;
    let document = |file: File| Document {
        name: file.name.to_string(),
        content: String::from_utf8_lossy(&file.body).into_owned(),
    };
    Ok(Json(ExportPage {
        total: page.total,
        next: page.next.map(|key| key.to_string()),
        documents: page.files.into_iter().map(document).collect(),
    }))
}

/// Stores all of the documents in the body, or none. The body has one JSON object a line.
#[utoipa::path(
    post, path = "/api/import",
    params(ImportOptions),
    request_body(content = Document, content_type = "application/jsonl"),
    responses((status = 200, body = Imported), (status = 404)),
)]
pub(super) async fn import(
    viewer: Viewer,
    Params(options): Params<ImportOptions>,
    body: Body,
) -> Result<Json<Imported>> {
    let documents = &viewer.server.documents;
    let mut import = documents.import(&viewer.caller, options).await?;
    let mut lines = Lines::new(body, viewer.server.max_document);
    let (mut batch, mut batch_bytes, mut number) = (Vec::new(), 0, 0_u64);
    while let Some(line) = lines.next().await? {
        number += 1;
        if line.trim_ascii().is_empty() {
            continue;
        }
        let Document { name, content } = serde_json::from_slice(&line).map_err(|error| {
            Error::bad_request(format!("line {number}: {:.300}", error.to_string()))
        })?;
        let name = (name.parse())
            .map_err(|error| Error::bad_request(format!("line {number}: {error}")))?;
        batch.push(File {
            name,
            body: content.into_bytes().into_boxed_slice().into(),
        });
        batch_bytes += line.len();
        if batch_bytes >= BATCH_BYTES {
            import.add(std::mem::take(&mut batch)).await?;
            batch_bytes = 0;
        }
    }
    import.add(batch).await?;
    Ok(Json(import.finish().await?))
}

/// A request's body, read no faster than its lines are asked for.
struct Lines {
    /// `None` once it has ended.
    body: Option<Body>,
    buffer: BytesMut,
    /// How much of `buffer` is known to hold no line end.
    searched: usize,
    max_document: usize,
    deadline: Instant,
}

impl Lines {
    fn new(body: Body, max_document: usize) -> Self {
        Self {
            body: Some(body),
            buffer: BytesMut::new(),
            searched: 0,
            max_document,
            deadline: Instant::now() + UPLOAD_TIMEOUT,
        }
    }

    async fn next(&mut self) -> Result<Option<BytesMut>> {
        loop {
            if let Some(at) = memchr::memchr(b'\n', &self.buffer[self.searched..]) {
                let length = std::mem::take(&mut self.searched) + at + 1;
                return Ok(Some(self.buffer.split_to(length)));
            }
            let Some(body) = &mut self.body else {
                self.searched = 0;
                return Ok(Some(self.buffer.split()).filter(|rest| !rest.is_empty()));
            };
            self.searched = self.buffer.len();
            // JSON may spell one byte with six, and the name needs room too.
            if self.searched / 6 > self.max_document.saturating_add(4096) {
                return Err(Error::too_large(self.max_document));
            }
            let deadline = self.deadline.min(Instant::now() + STALL_TIMEOUT);
            match timeout_at(deadline, body.frame()).await {
                Ok(Some(Ok(frame))) => self
                    .buffer
                    .extend_from_slice(&frame.into_data().unwrap_or_default()),
                Ok(Some(Err(_))) => return Err(Error::bad_request("the body is cut short")),
                Ok(None) => self.body = None,
                Err(_) => return Err(Error::body_timeout()),
            }
        }
    }
}
