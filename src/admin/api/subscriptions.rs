//! Who is subscribed, and how far a change has got.

use axum::{Json, extract::Path};
use serde::Deserialize;

use crate::{
    admin::{
        error::{Error, Result},
        model::Rollout,
        request::{Params, Viewer, page_size},
    },
    notifier::query::{Answer, Row, Subject, SubscriptionQuery},
    records::SubscriptionId,
    xcap::{Version, uri::Resource},
};

impl Viewer {
    pub(super) async fn run_query(
        &self,
        subject: Subject,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Answer> {
        let query = SubscriptionQuery {
            viewer: self.identity.clone(),
            subject,
            after: after.filter(|id| !id.is_empty()).map(id).transpose()?,
            limit,
        };
        Ok(self.server.queries.run(query).await?)
    }

    async fn query_one(&self, subject: Subject) -> Result<Row> {
        let mut result = self.run_query(subject, None, 1).await?;
        let found = result.subscriptions.pop();
        found.ok_or_else(|| match result.silent_nodes {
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
pub(super) struct ListParams {
    #[serde(default)]
    search: String,
    #[serde(default)]
    behind: bool,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn list_subscriptions(
    viewer: Viewer,
    Params(params): Params<ListParams>,
) -> Result<Json<Answer>> {
    let subject = Subject::Matching {
        text: params.search,
        only_behind: params.behind,
    };
    let (after, limit) = (params.after.as_deref(), page_size(params.limit)?);
    Ok(Json(viewer.run_query(subject, after, limit).await?))
}

pub(super) async fn get_subscription(viewer: Viewer, path: Path<String>) -> Result<Json<Row>> {
    Ok(Json(viewer.query_one(Subject::One(id(&path)?)).await?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EndParams {
    #[serde(default)]
    may_return: bool,
}

pub(super) async fn end_subscription(
    viewer: Viewer,
    Path(text): Path<String>,
    Params(EndParams { may_return }): Params<EndParams>,
) -> Result<Json<Row>> {
    let id = id(&text)?;
    let row = viewer.query_one(Subject::End { id, may_return }).await?;
    let (caller, subscriber) = (&viewer.caller, &row.subscriber);
    tracing::info!(target: "audit", %caller, %id, %subscriber, "subscription ended");
    Ok(Json(row))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RolloutParams {
    name: String,
    version: Option<Version>,
    etag: Option<String>,
    after: Option<String>,
    limit: Option<usize>,
}

pub(super) async fn rollout(
    viewer: Viewer,
    Params(params): Params<RolloutParams>,
) -> Result<Json<Rollout>> {
    let (Resource::Document(name) | Resource::Node(name, _)) = viewer.resource(&params.name)?
    else {
        return Err(Error::bad_request("the name is a collection's"));
    };
    let versions = viewer.versions_of(&name).await?;
    let version = match (params.version, &params.etag) {
        (version, None) => versions.get_or_newest(version)?.version,
        (None, Some(etag)) => versions.with_etag(etag)?.version,
        (Some(_), Some(_)) => return Err(Error::bad_request("give version or etag, not both")),
    };
    let (name, key) = (versions.key.to_string(), versions.key);
    let (after, limit) = (params.after.as_deref(), page_size(params.limit)?);
    let scan = viewer.run_query(Subject::Rollout { key, version }, after, limit);
    let scan = scan.await?;
    Ok(Json(Rollout {
        name,
        version,
        complete: scan.acknowledged == scan.total && scan.silent_nodes == 0,
        scan,
    }))
}
