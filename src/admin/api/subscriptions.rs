//! Who is subscribed, and how far a change has got.

use axum::{Json, extract::Path};
use serde::Deserialize;
use utoipa::IntoParams;

use crate::{
    admin::{
        error::{Error, Result},
        model::Rollout,
        request::{Params, Viewer, page_size},
    },
    notifier::query::{QueryResult, Subject, SubscriptionQuery, SubscriptionView},
    records::SubscriptionId,
    xcap::{Version, uri::Resource},
};

impl Viewer {
    pub(super) async fn run_query(
        &self,
        subject: Subject,
        after: Option<&str>,
        limit: usize,
    ) -> Result<QueryResult> {
        let query = SubscriptionQuery {
            viewer: self.identity.clone(),
            subject,
            after: after.filter(|id| !id.is_empty()).map(id).transpose()?,
            limit,
        };
        self.server.queries.run(query).await
    }

    async fn query_one(&self, subject: Subject) -> Result<SubscriptionView> {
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

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListParams {
    /// A part of the identity, Call-ID, Contact, address or resource list, in any case.
    #[serde(default)]
    search: String,
    /// Only those that are behind.
    #[serde(default)]
    behind: bool,
    /// The last `id` of the previous page.
    after: Option<String>,
    /// 50 by default, and at most 1,000.
    limit: Option<usize>,
}

/// Lists the subscriptions of all nodes.
#[utoipa::path(
    get, path = "/api/subscriptions",
    params(ListParams),
    responses((status = 200, body = QueryResult)),
)]
pub(super) async fn list_subscriptions(
    viewer: Viewer,
    Params(params): Params<ListParams>,
) -> Result<Json<QueryResult>> {
    let subject = Subject::Matching {
        text: params.search,
        only_behind: params.behind,
    };
    let (after, limit) = (params.after.as_deref(), page_size(params.limit)?);
    Ok(Json(viewer.run_query(subject, after, limit).await?))
}

/// Reads one subscription.
#[utoipa::path(
    get, path = "/api/subscriptions/{id}",
    params(("id" = String, Path)),
    responses((status = 200, body = SubscriptionView), (status = 404)),
)]
pub(super) async fn get_subscription(
    viewer: Viewer,
    path: Path<String>,
) -> Result<Json<SubscriptionView>> {
    Ok(Json(viewer.query_one(Subject::One(id(&path)?)).await?))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EndParams {
    /// Invites the subscriber to subscribe again at once.
    #[serde(default)]
    may_return: bool,
}

/// Ends a subscription with a last NOTIFY, and returns it as it was.
#[utoipa::path(
    delete, path = "/api/subscriptions/{id}",
    params(("id" = String, Path), EndParams),
    responses((status = 200, body = SubscriptionView), (status = 404)),
)]
pub(super) async fn end_subscription(
    viewer: Viewer,
    Path(text): Path<String>,
    Params(EndParams { may_return }): Params<EndParams>,
) -> Result<Json<SubscriptionView>> {
    let id = id(&text)?;
    let row = viewer.query_one(Subject::End { id, may_return }).await?;
    let (caller, subscriber) = (&viewer.caller, &row.subscriber);
    tracing::info!(target: "audit", %caller, %id, %subscriber, "subscription ended");
    Ok(Json(row))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct RolloutParams {
    /// The document's path below the XCAP root.
    name: String,
    /// The newest by default.
    version: Option<Version>,
    /// Names the version, in place of `version`.
    etag: Option<String>,
    /// The last `id` of the previous page.
    after: Option<String>,
    /// 50 by default, and at most 1,000.
    limit: Option<usize>,
}

/// Shows how far a version has got, and lists the subscribers that have not acknowledged it.
#[utoipa::path(
    get, path = "/api/rollout",
    params(RolloutParams),
    responses((status = 200, body = Rollout), (status = 404)),
)]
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
