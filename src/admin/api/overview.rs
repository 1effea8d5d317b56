//! The server and its organisations, in brief.

use std::sync::Arc;

use axum::{Json, extract::State};
use serde_json::{Value, json};

use crate::{
    admin::{
        error::Result,
        model::{Counters, Overview, Store, Subscriptions},
        request::Viewer,
        state::Admin,
    },
    documents::Query,
    notifier::query::Subject,
    util::time::Timestamp,
};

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

pub(super) async fn organisations(viewer: Viewer) -> Json<Value> {
    let policy = viewer.server.documents.catalog().policy().clone();
    let administered = policy.administered_by(&viewer.identity).into_iter();
    let described = administered.map(|organisation| {
        json!({
            "name": organisation.name,
            "domain": organisation.domain,
            "identity": organisation.identity,
            "administrators": organisation.administrators,
            "servers": organisation.servers,
        })
    });
    Json(json!({ "organisations": described.collect::<Vec<_>>() }))
}
