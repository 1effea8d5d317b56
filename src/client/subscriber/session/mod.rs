//! The subscriber's side of one dialog (RFC 6665 §4.1), with no sockets and no clock.

mod notify;
#[cfg(test)]
mod tests;

use std::{sync::Arc, time::Duration};

use bytes::Bytes;

use super::Subscription;
use crate::{
    client::{Credentials, Error, credentials::DigestState},
    sip::{
        dialog::{Dialog, DialogParts},
        flow::{BranchId, Flow, Transmit, Transport},
        header::{Address, Name, Via, seconds},
        message::{Fields, Message, StartLine},
        request::Request,
        response::Responder,
        status::Status,
        transaction::{ClientTimers, Expiry, LIFETIME},
        writer::Writer,
    },
    util::time::Timestamp,
};

pub(super) enum Output {
    Send(Transmit),
    /// The first SUBSCRIBE was accepted.
    Subscribed,
    Notify(Notify),
    /// The dialog is over.
    Ended(Termination),
}

/// The body of a NOTIFY that was answered with 200.
pub(super) struct Notify {
    pub(super) content_type: String,
    pub(super) body: Vec<u8>,
    /// It is the dialog's first, or came during or just after a refresh.
    pub(super) may_be_full_state: bool,
}

#[derive(Debug)]
pub(super) enum Termination {
    /// As we asked.
    Unsubscribed,
    /// A new subscription may work, after at least this long.
    Lost(Error, Duration),
    Final(Error),
}

pub(super) struct Session {
    subscription: Arc<Subscription>,
    credentials: Credentials,
    tag: [u8; 8],
    dialog: Dialog,
    /// The way that our requests go.
    flow: Flow,
    cseq: u32,
    remote_cseq: Option<u32>,
    /// What we ask for. Zero once we unsubscribe.
    expires: u32,
    digest_state: DigestState,
    pending: Option<Pending>,
    refresh_at: Option<Timestamp>,
    /// Timer N, while the NOTIFY that follows a SUBSCRIBE is awaited.
    notify_by: Option<Timestamp>,
    /// A NOTIFY overtook the response to a refresh, so the next may still be the full state.
    crossed: bool,
    pub(super) outputs: Vec<Output>,
}

/// A SUBSCRIBE that awaits its final response.
struct Pending {
    request: Transmit,
    timers: ClientTimers,
    is_refresh: bool,
    /// How often it has been sent anew after a 401.
    attempts: u8,
}

impl Session {
    pub(super) fn new(
        subscription: Arc<Subscription>,
        credentials: Credentials,
        flow: Flow,
    ) -> Self {
        let mut random = [0; 24];
        aws_lc_rs::rand::fill(&mut random).expect("the system has a source of randomness");
        let from = credentials
            .identity
            .as_deref()
            .unwrap_or("sip:anonymous@anonymous.invalid");
        let target = subscription.target();
        let dialog = Dialog::new(DialogParts {
            call_id: &hex::encode(&random[8..]),
            local: &format!("<{from}>"),
            // RFC 3261 §19.1.1: To takes no transport parameter.
            remote: &format!("<{}>", target.split(";transport=").next().unwrap_or(target)),
            target,
            routes: "",
        });
        Self {
            expires: subscription.seconds(),
            subscription,
            credentials,
            tag: std::array::from_fn(|index| random[index]),
            dialog,
            flow,
            cseq: 0,
            remote_cseq: None,
            digest_state: DigestState::default(),
            pending: None,
            refresh_at: None,
            notify_by: None,
            crossed: false,
            outputs: Vec::new(),
        }
    }

    pub(super) fn is_established(&self) -> bool {
        self.dialog.parts().remote_tag().is_some()
    }

    /// Subscribes, or refreshes, which also tells the notifier of a new way to us.
    pub(super) fn subscribe(&mut self, flow: Flow, now: Timestamp) {
        self.flow = flow;
        self.send(0, now);
    }

    /// Asks for the full state again, no later than `at`.
    pub(super) fn refresh_by(&mut self, at: Timestamp) {
        self.refresh_at = Some(self.refresh_at.map_or(at, |planned| planned.min(at)));
    }

    pub(super) fn unsubscribe(&mut self, now: Timestamp) {
        if !self.is_established() {
            return self.end(Termination::Unsubscribed);
        }
        self.expires = 0;
        self.send(0, now);
    }

    pub(super) fn deadline(&self) -> Option<Timestamp> {
        match &self.pending {
            Some(pending) => Some(pending.timers.deadline()),
            None => self.refresh_at.into_iter().chain(self.notify_by).min(),
        }
    }

    pub(super) fn tick(&mut self, now: Timestamp) {
        let is_due = |at: Option<Timestamp>| at.is_some_and(|at| at <= now);
        let failure = match &mut self.pending {
            Some(pending) => match pending.timers.expire(now) {
                Some(Expiry::Retransmit) => {
                    return self.outputs.push(Output::Send(pending.request.clone()));
                }
                Some(Expiry::TimedOut) => "did not answer the SUBSCRIBE",
                None => return,
            },
            None if is_due(self.notify_by) => "accepted the SUBSCRIBE, but no NOTIFY came",
            None if is_due(self.refresh_at) => return self.send(0, now),
            None => return,
        };
        let error = Error::Unreachable(format!("{} {failure}", self.flow.remote));
        self.end(Termination::Lost(error, Duration::ZERO));
    }

    pub(super) fn receive(&mut self, bytes: &[u8], flow: &Flow, now: Timestamp) {
        match Message::parse(bytes) {
            Some(Message {
                start: StartLine::Response(status),
                fields,
                ..
            }) => self.on_response(status, &fields, now),
            Some(request) => self.on_request(&request, flow, now),
            None => {}
        }
    }

    fn send(&mut self, attempts: u8, now: Timestamp) {
        self.cseq += 1;
        let (dialog, flow) = (self.dialog.parts(), &self.flow);
        let is_refresh = dialog.remote_tag().is_some();
        let branch_id = BranchId {
            owner: self.cseq,
            secret: fastrand::u64(..),
        };
        let mut head = Writer::with_capacity(1024);
        dialog.write_request(&mut head, ("SUBSCRIBE", self.cseq), &self.tag, |via| {
            let (transport, local) = (flow.transport.in_via(), flow.local);
            via.raw(&format!("SIP/2.0/{transport} {local};rport;branch="));
            branch_id.write_branch(via);
        });
        let mode = self.subscription.diff_processing;
        head.field("Contact", &self.contact())
            .field("Event", &format!("xcap-diff;diff-processing={mode}"))
            .field("Accept", &self.subscription.accept())
            .field("Expires", &self.expires.to_string());
        if let Some(identity) = &self.credentials.identity {
            head.field("P-Asserted-Identity", &format!("<{identity}>"));
        }
        if let Some(user) = &self.credentials.digest
            && let Some(value) = self
                .digest_state
                .authorization(user, "SUBSCRIBE", dialog.target)
        {
            head.field("Authorization", &value);
        }
        // A refresh keeps the list and the identity, so a subscription outlives its token.
        let token = self.credentials.token.as_deref();
        let body = (!is_refresh)
            .then(|| self.subscription.body(token))
            .flatten();
        let body = body.map_or_else(Bytes::new, |(content_type, body)| {
            head.field("Content-Type", &content_type);
            body.into()
        });
        let request = Transmit {
            link: flow.link(flow.remote),
            head: head.finish(body.len()),
            body,
            branch_id: Some(branch_id),
        };
        self.outputs.push(Output::Send(request.clone()));
        (self.refresh_at, self.notify_by) = (None, Some(now + LIFETIME));
        self.pending = Some(Pending {
            request,
            timers: ClientTimers::start(flow.transport, now),
            is_refresh,
            attempts,
        });
    }

    fn contact(&self) -> String {
        match self.flow.transport {
            Transport::Udp => format!("<sip:{}>", self.flow.local),
            Transport::Tcp => format!("<sip:{};transport=tcp>", self.flow.local),
            Transport::Tls => format!("<sips:{}>", self.flow.local),
        }
    }

    fn on_response(&mut self, status: Status, fields: &Fields, now: Timestamp) {
        let via = fields.values(Name::Via).next().and_then(Via::parse);
        let branch_id = via.and_then(|via| BranchId::from_branch(via.branch()?));
        let Some(mut pending) = self
            .pending
            .take_if(|pending| pending.request.branch_id == branch_id)
        else {
            return;
        };
        let number = |name| fields.get(name).and_then(seconds);
        if status.is_provisional() {
            pending.timers.proceed();
            self.pending = Some(pending);
        } else if status.is_success() {
            self.update_dialog(fields, Name::To);
            self.schedule_refresh(number(Name::Expires).unwrap_or(self.expires), now);
        } else if status == Status::UNAUTHORIZED
            && self.credentials.digest.is_some()
            && self
                .digest_state
                .accept(fields.lines(Name::WwwAuthenticate), pending.attempts)
        {
            self.send(pending.attempts + 1, now);
        } else if status == Status::INTERVAL_TOO_BRIEF
            && self.expires == self.subscription.seconds()
            && let Some(least) = number(Name::MinExpires).filter(|least| *least > self.expires)
        {
            self.expires = least;
            self.send(0, now);
        } else {
            let warning = fields
                .get(Name::Warning)
                .and_then(|text| text.split_once('"'));
            let why = warning.map_or("", |(_, why)| why.strip_suffix('"').unwrap_or(why));
            let error = Error::refused(status.0, status.phrase(), &why.replace("\\\"", "\""));
            let wait = Duration::from_secs(number(Name::RetryAfter).unwrap_or(0).into());
            self.end(
                match pending.is_refresh || matches!(status.0, 408 | 480 | 500 | 502..=504) {
                    true => Termination::Lost(error, wait),
                    false => Termination::Final(error),
                },
            );
        }
    }

    fn on_request(&mut self, message: &Message, flow: &Flow, now: Timestamp) {
        let is_ack = matches!(message.start, StartLine::Request { method: "ACK", .. });
        let Some(responder) = Responder::new(&message.fields, flow).filter(|_| !is_ack) else {
            return;
        };
        let checked = Request::check(message).and_then(|request| {
            let state = notify::check(&request, self.dialog.parts(), &self.tag, self.remote_cseq)?;
            Ok((state, request))
        });
        let (state, request) = match checked {
            Ok(checked) => checked,
            Err(refusal) => {
                let response = responder.refuse(&refusal, &self.tag);
                return self.outputs.push(Output::Send(response));
            }
        };
        let response = responder.respond(Status::OK, &self.tag, |head| {
            head.field("Contact", &self.contact());
        });
        self.outputs.push(Output::Send(response));
        let before = self.remote_cseq.replace(request.cseq);
        if before == Some(request.cseq) {
            return;
        }
        self.update_dialog(request.fields, Name::From);
        // Until a refresh has its response, a NOTIFY may have left before the refresh arrived.
        let refreshing = self
            .pending
            .as_ref()
            .is_some_and(|pending| pending.is_refresh);
        let crossed = std::mem::replace(&mut self.crossed, refreshing);
        let may_be_full_state = self.notify_by.take().is_some() || refreshing || crossed;
        if let Some(content_type) = request.fields.get(Name::ContentType)
            && !request.body.is_empty()
        {
            self.outputs.push(Output::Notify(Notify {
                content_type: content_type.to_owned(),
                body: request.body.to_vec(),
                may_be_full_state,
            }));
        }
        let number = |name| state.params.get(name).and_then(seconds);
        if state.token.eq_ignore_ascii_case("terminated") {
            let reason = state.params.get("reason").unwrap_or("no reason given");
            let wait = Duration::from_secs(number("retry-after").unwrap_or(0).into());
            let error = Error::Terminated(reason.to_owned());
            self.end(match reason.to_ascii_lowercase().as_str() {
                _ if self.expires == 0 => Termination::Unsubscribed,
                "rejected" | "noresource" | "invariant" => Termination::Final(error),
                _ => Termination::Lost(error, wait),
            });
        } else if let Some(left) = number("expires").filter(|_| !refreshing) {
            self.schedule_refresh(left, now);
        }
    }

    /// Makes the dialog from the 2xx or the NOTIFY, whichever comes first, or updates its target.
    fn update_dialog(&mut self, fields: &Fields, peer: Name) {
        let parts = self.dialog.parts();
        let contact = fields.get(Name::Contact).and_then(Address::parse);
        let target = contact.map_or(parts.target, |contact| contact.uri);
        if self.is_established() {
            self.dialog = self.dialog.with_target(target);
            return;
        }
        let mut routes: Vec<_> = fields.values(Name::RecordRoute).collect();
        // RFC 3261 §12.1.2: a response lists them from the far end.
        if peer == Name::To {
            routes.reverse();
        }
        self.dialog = Dialog::new(DialogParts {
            remote: fields.get(peer).unwrap_or(parts.remote),
            target,
            routes: &routes.join(","),
            ..parts
        });
        self.outputs.push(Output::Subscribed);
    }

    /// Plans the refresh early enough for it to time out, and be tried anew, before the end.
    fn schedule_refresh(&mut self, seconds: u32, now: Timestamp) {
        if self.expires > 0 {
            let left = Duration::from_secs(seconds.max(1).into());
            self.refresh_by(now + (left / 2).max(left.saturating_sub(2 * LIFETIME)));
        }
    }

    fn end(&mut self, termination: Termination) {
        (self.pending, self.refresh_at, self.notify_by) = (None, None, None);
        self.outputs.push(Output::Ended(termination));
    }
}
