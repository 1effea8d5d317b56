//! The server and its organisations, in brief.

use std::sync::Arc;

use axum::{Json, extract::State};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    admin::{
        error::Result,
        model::{Counters, Overview, Store, Subscriptions},
        request::Viewer,
        state::Admin,
    },
    documents::Query,
    notifier::query::Subject,
    sip::identity::Identity,
    util::time::Timestamp,
};

/// Counts the documents and subscriptions that the caller may see, on all nodes.
#[utoipa::path(get, path = "/api/overview", responses((status = 200, body = Overview)))]
pub(super) async fn overview(viewer: Viewer, admin: State<Arc<Admin>>) -> Result<Json<Overview>> {
    let server = &viewer.server;
    let (documents, sip) = (&server.documents, &server.queries.metrics);
    let everybody = Subject::Matching {
        text: String::new(),
        only_behind: false,
    };
    let scan = viewer.run_query(everybody, None, 0).await?;
    let listing = documents.listing(&viewer.caller, Query::default()).await?;
    let xcap_root = documents.catalog().root().to_string();
    Ok(Json(Overview {
        release: env!("CARGO_PKG_VERSION").to_owned(),
        now: Timestamp::now(),
        started: admin.started,
        xcap_root,
        viewer: viewer.identity.clone(),
        administers_all: viewer.administers_all(),
        store: Store {
            shared: server.store_is_shared,
            reachable: documents.is_store_reachable(),
        },
        documents: listing.total,
        subscriptions: Subscriptions {
            total: scan.total,
            servers: scan.servers,
            behind: scan.behind,
            nodes: scan.nodes,
            silent_nodes: scan.silent_nodes,
        },
        counters: Counters {
            notifies: sip.notifies.get(),
            retransmissions: sip.retransmissions.get(),
            acknowledged: sip.acknowledged.get(),
            failed: sip.refused.get() + sip.timed_out.get() + sip.undelivered.get(),
            http_requests: server.http.requests.get(),
        },
    }))
}

#[derive(Serialize, ToSchema)]
pub(super) struct OrganisationList {
    organisations: Vec<Organisation>,
}

#[derive(Serialize, ToSchema)]
struct Organisation {
    name: String,
    domain: String,
    #[schema(value_type = Option<String>)]
    identity: Option<Identity>,
    #[schema(value_type = Vec<String>)]
    administrators: Vec<Identity>,
    /// Its MCPTT servers.
    #[schema(value_type = Vec<String>)]
    servers: Vec<Identity>,
}

/// Lists the organisations that the caller administers.
#[utoipa::path(
    get, path = "/api/organisations",
    responses((status = 200, body = OrganisationList)),
)]
pub(super) async fn organisations(viewer: Viewer) -> Json<OrganisationList> {
    let policy = viewer.server.documents.catalog().policy().clone();
    let administered = policy.administered_by(&viewer.identity).into_iter();
    let organisations = administered.map(|organisation| Organisation {
        name: organisation.name.clone(),
        domain: organisation.domain.clone(),
        identity: organisation.identity.clone(),
        administrators: organisation.administrators.clone(),
        servers: organisation.servers.clone(),
    });
    let organisations = organisations.collect();
    Json(OrganisationList { organisations })
}
