//! Streaming one identity's SIP messages.

use std::{convert::Infallible, sync::Arc};

use axum::{
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header::CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, future, stream};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use crate::{
    admin::{
        error::{Error, Result},
        request::{Params, Viewer},
        state::Admin,
    },
    sip::identity::Identity,
    trace::PCAP_HEADER,
};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct TraceParams {
    #[param(value_type = String)]
    identity: Identity,
    #[param(inline)]
    #[serde(default)]
    format: Format,
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Text,
    Pcap,
}

/// Streams the SIP messages that this node exchanges with one identity.
///
/// Only for the server's administrators: any organisation's message may name the identity.
#[utoipa::path(
    get, path = "/api/trace",
    params(TraceParams),
    responses((status = 200, content(("text/plain"), ("application/vnd.tcpdump.pcap")))),
)]
pub(super) async fn trace(
    viewer: Viewer,
    State(admin): State<Arc<Admin>>,
    Params(TraceParams { identity, format }): Params<TraceParams>,
    headers: HeaderMap,
) -> Result<Response> {
    if !viewer.administers_all() {
        let reason = "only those in access.administrators may trace";
        return Err(Error::new(StatusCode::FORBIDDEN, reason));
    }
    let tracer = &viewer.server.queries.tracer;
    let followed = tracer.follow(identity.clone());
    let mut messages = followed.map_err(Error::unavailable)?;
    tracing::info!(target: "audit", caller = %viewer.caller, %identity, "tracing");
    // A reload may revoke the token or its rights.
    let is_still_allowed =
        move || Viewer::authorize(&headers, &admin).is_ok_and(|v| v.administers_all());
    let records = stream::poll_fn(move |cx| messages.poll_recv(cx))
        .take_while(move |_| future::ready(is_still_allowed()))
        .take_until(viewer.server.stop.clone().cancelled_owned())
        .map(move |message| match format {
            Format::Text => message.to_text().into_bytes(),
            Format::Pcap => message.to_pcap_record(),
        });
    let (mime, header) = match format {
        Format::Text => ("text/plain; charset=utf-8", None),
        Format::Pcap => ("application/vnd.tcpdump.pcap", Some(PCAP_HEADER.to_vec())),
    };
    let chunks = stream::iter(header).chain(records).map(Ok::<_, Infallible>);
    Ok(([(CONTENT_TYPE, mime)], Body::from_stream(chunks)).into_response())
}
