//! Who is subscribed, and how far a change has got.

use axum::{Json, extract::Path};
use serde::Deserialize;

use super::{
    error::{Error, Result},
    model::Rollout,
    request::{Params, Viewer, page_size},
};
use crate::{
    notifier::query::{Answer, Row, Subject, SubscriptionQuery},
    records::SubscriptionId,
    xcap::{Version, uri::Resource},
};

impl Viewer {
    pub(super) async fn ask(
        &self,
        subject: Subject,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Answer> {
        let question = SubscriptionQuery {
            viewer: self.identity.clone(),
            subject,
            after: after.filter(|id| !id.is_empty()).map(id).transpose()?,
            limit,
        };
        Ok(self.server.queries.ask(question).await?)
    }

    async fn ask_for_one(&self, subject: Subject) -> Result<Row> {
        let mut answer = self.ask(subject, None, 1).await?;
        answer
            .subscriptions
            .pop()
            .ok_or_else(|| match answer.silent_nodes {
                0 => Error::not_found("there is no such subscription"),
                _ => Error::unavailable("a node that may hold the subscription did not answer"),
            })
    }
}

fn id(text: &str) -> Result<SubscriptionId> {
    text.parse().map_err(Error::bad_request)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Search {
    #[serde(default)]
    search: String,
    #[serde(default)]
    behind: bool,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn list(viewer: Viewer, Params(params): Params<Search>) -> Result<Json<Answer>> {
    let subject = Subject::Matching {
        text: params.search,
        only_behind: params.behind,
    };
    let (after, limit) = (params.after.as_deref(), page_size(params.limit)?);
    Ok(Json(viewer.ask(subject, after, limit).await?))
}

pub(super) async fn one(viewer: Viewer, Path(text): Path<String>) -> Result<Json<Row>> {
    Ok(Json(viewer.ask_for_one(Subject::One(id(&text)?)).await?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Ending {
    #[serde(default)]
    may_return: bool,
}

pub(super) async fn end(
    viewer: Viewer,
    Path(text): Path<String>,
    Params(Ending { may_return }): Params<Ending>,
) -> Result<Json<Row>> {
    let id = id(&text)?;
    let row = viewer.ask_for_one(Subject::End { id, may_return }).await?;
    let (caller, subscriber) = (&viewer.caller, &row.subscriber);
    tracing::info!(target: "audit", %caller, %id, %subscriber, "subscription ended");
    Ok(Json(row))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Change {
    name: String,
    version: Option<Version>,
    etag: Option<String>,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn rollout(
    viewer: Viewer,
    Params(change): Params<Change>,
) -> Result<Json<Rollout>> {
    let (Resource::Document(name) | Resource::Node(name, _)) = viewer.resource(&change.name)?
    else {
        return Err(Error::bad_request("the name is a collection's"));
    };
    let past = viewer.past_of(name).await?;
    let version = match (change.version, &change.etag) {
        (version, None) => past.pick(version)?.version,
        (None, Some(etag)) => past.with_etag(etag)?.version,
        (Some(_), Some(_)) => return Err(Error::bad_request("give version or etag, not both")),
    };
    let (name, key) = (past.key.to_string(), past.key);
    let (after, limit) = (change.after.as_deref(), page_size(change.limit)?);
    let scan = viewer.ask(Subject::Rollout { key, version }, after, limit);
    let scan = scan.await?;
    Ok(Json(Rollout {
        name,
        version,
        complete: scan.acknowledged == scan.total && scan.silent_nodes == 0,
        scan,
    }))
}
