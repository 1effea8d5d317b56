//! The parameters that a SUBSCRIBE leads to, and whether its sender may have them.

use std::time::Duration;

use super::limits::Limits;
use crate::{
    notifier::{
        inbound::{self, Resources, SubscribeRequest},
        subscriptions::{SubscriptionParams, Table},
        watch::{Watch, Weight},
    },
    sip::{
        flow::{Flow, NextHop},
        response::Refusal,
        status::Status,
    },
    usage::{Caller, Catalog},
    util::time::Timestamp,
};

/// Also returns the expiry that is granted, in seconds.
pub(super) fn initial(
    request: SubscribeRequest,
    flow: &Flow,
    limits: &mut Limits,
    table: &Table,
    catalog: &Catalog,
    now: Timestamp,
) -> Result<(SubscriptionParams, u32), Refusal> {
    let (asserted, token) = (request.credentials.asserted, request.credentials.token);
    // Of a sip: and a tel: identity (RFC 3325 §9.1), the one that an organisation knows.
    let place = asserted.iter().position(|id| catalog.policy().knows(id));
    let asserted = asserted.into_iter().nth(place.unwrap_or(0));
    let token_at = token.is_some().then_some(now);
    let caller = token.or_else(|| asserted.clone().map(Caller::identified));
    let caller =
        caller.ok_or_else(|| request.credentials.challenge.unwrap_or_else(unidentified))?;
    let weight = Weight::of_entries(request.resources.entries());
    limits.check_weight(&caller, weight, table, catalog)?;
    let watch = match request.resources {
        Resources::List(entries) => Watch::listed(entries, catalog),
        Resources::Unlisted(direct) => direct
            .and_then(|direct| Watch::direct(direct, &caller, catalog))
            .ok_or_else(|| Refusal::bad_request(
                "with no resource list, the Request-URI must be an organisation's identity or have a known auid parameter",
            ))?,
    };
    check_readable(&watch, &caller, catalog)?;
    let params = SubscriptionParams {
        dialog: request.dialog,
        remote_cseq: request.cseq,
        flow: flow.clone(),
        behind_nat: request.behind_nat,
        secure: request.secure,
        caller,
        asserted,
        token_at,
        watch,
        options: request.options,
        expires: now,
    };
    Ok((params, limits.grant_expiry(request.expires, now)?))
}

pub(super) fn refreshed(
    old: &SubscriptionParams,
    request: SubscribeRequest,
    flow: &Flow,
    limits: &mut Limits,
    table: &Table,
    catalog: &Catalog,
    now: Timestamp,
) -> Result<(SubscriptionParams, u32), Refusal> {
    check_continuity(old, &request)?;
    let mut params = old.clone();
    if let Some(caller) = request.credentials.token {
        (params.caller, params.token_at) = (caller, Some(now));
    }
    let target = request.dialog.parts().target;
    if !target.is_empty() {
        params.dialog = params.dialog.with_target(target);
        params.behind_nat = request.behind_nat;
    }
    (params.remote_cseq, params.options) = (request.cseq, request.options);
    (params.flow, params.expires) = (flow.clone(), now);
    let expires = limits.grant_expiry(request.expires, now)?;
    if let Resources::List(entries) = request.resources
        && expires > 0
    {
        let more = Weight::of_entries(&entries) - Weight::of_entries(&old.watch.entries);
        // A short entry can stand for a large collection.
        if more > Weight::default() || !old.watch.covers(&entries) {
            limits.check_weight(&params.caller, more, table, catalog)?;
        }
        params.watch = Watch::listed(entries, catalog);
        if old.watch.collides_with(&params.watch) {
            let why = "an entry has the same hash as another of the last list; subscribe anew";
            return Err(Refusal::bad_request(why));
        }
        check_readable(&params.watch, &params.caller, catalog)?;
    }
    Ok((params, expires))
}

pub(super) fn finish(params: &mut SubscriptionParams, expires: u32) -> Result<NextHop, Refusal> {
    params.expires = params.expires + Duration::from_secs(expires.into());
    params.options.max_rate = params.options.max_rate.map(|rate| rate.within(expires));
    params.next_hop().ok_or_else(|| {
        Refusal::bad_request("the transport in Contact or Record-Route must be udp, tcp or tls")
    })
}

/// Whether a refresh belongs to this subscription, and comes from its subscriber.
fn check_continuity(
    params: &SubscriptionParams,
    request: &SubscribeRequest,
) -> Result<(), Refusal> {
    let (ours, theirs) = (params.dialog.parts(), request.dialog.parts());
    if ours.call_id != theirs.call_id || ours.remote_tag() != theirs.remote_tag() {
        return Err(inbound::no_such_dialog());
    }
    let (asserted, token) = (&request.credentials.asserted, &request.credentials.token);
    let challenge = &request.credentials.challenge;
    let forbidden = |why| Err(Refusal::new(Status::FORBIDDEN, why));
    let is_asserted = |earlier| asserted.iter().any(|now| now.is(earlier));
    // With no identity of its own, a refresh has only the dialog's secret tag to show.
    let owner = params.caller.identity.as_ref();
    let unproved = params.asserted.is_none() && token.is_none() && !owner.is_some_and(is_asserted);
    if params.asserted.is_some() && asserted.is_empty() {
        Err(challenge.clone().unwrap_or_else(unidentified))
    } else if params.asserted.as_ref().is_some_and(|id| !is_asserted(id))
        || token.as_ref().is_some_and(|t| t.identity.as_ref() != owner)
        || unproved && !asserted.is_empty()
    {
        forbidden("a refresh must come from the identity that subscribed")
    } else if unproved
        && request.expires != Some(0)
        && !params.watch.covers(request.resources.entries())
    {
        forbidden("this subscription was made with an access token, so a new list needs one too")
    } else if request.cseq < params.remote_cseq {
        // An equal one is a retransmission that a restart has made us forget.
        let why = "CSeq is lower than that of an earlier request";
        Err(Refusal::new(Status::SERVER_ERROR, why))
    } else if request.options.event_id != params.options.event_id {
        forbidden("sharing a dialog between subscriptions is not supported")
    } else {
        Ok(())
    }
}

fn check_readable(watch: &Watch, caller: &Caller, catalog: &Catalog) -> Result<(), Refusal> {
    let is_readable = |resource| catalog.could_ever_read(resource, caller);
    if watch.resources().any(is_readable) {
        return Ok(());
    }
    let why = match watch.resources().next() {
        None if watch.direct.is_none() => {
            "the list has no entry that is a document or collection under this XCAP root".into()
        }
        _ => format!("{caller} may read nothing that this subscription names"),
    };
    Err(Refusal::new(Status::FORBIDDEN, why))
}

fn unidentified() -> Refusal {
    let why = "no identity: send P-Asserted-Identity from a trusted peer, or an access token";
    Refusal::new(Status::FORBIDDEN, why)
}
