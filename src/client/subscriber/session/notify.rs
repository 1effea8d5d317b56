//! Requests from the notifier (RFC 6665 §4.1.3).

use std::time::Duration;

use super::{Ending, Notify, Output, Session};
use crate::{
    client::Error,
    sip::{
        flow::Flow,
        header::{Keyword, Name, seconds},
        message::{Message, StartLine},
        request::Request,
        response::{Refusal, Responder},
        status::Status,
    },
    util::time::Timestamp,
};

impl Session {
    pub(super) fn on_request(&mut self, message: &Message, flow: &Flow, now: Timestamp) {
        let is_ack = matches!(message.start, StartLine::Request { method: "ACK", .. });
        let Some(responder) = Responder::new(&message.fields, flow).filter(|_| !is_ack) else {
            return;
        };
        let checked =
            Request::check(message).and_then(|request| Ok((self.check(&request)?, request)));
        let (state, request) = match checked {
            Ok(checked) => checked,
            Err(refusal) => {
                return self
                    .outputs
                    .push(Output::Send(responder.refuse(&refusal, &self.tag)));
            }
        };
        let answer = responder.answer(Status::OK, &self.tag, |head| {
            head.field("Contact", &self.contact());
        });
        self.outputs.push(Output::Send(answer));
        let before = self.remote_cseq.replace(request.cseq);
        if before == Some(request.cseq) {
            return;
        }
        self.learn(
            request.fields,
            Name::From,
            request.fields.values(Name::RecordRoute),
        );
        // Until a refresh has its answer, a NOTIFY may have left before the refresh arrived.
        let refreshing = self
            .pending
            .as_ref()
            .is_some_and(|pending| pending.is_refresh);
        let crossed = std::mem::replace(&mut self.crossed, refreshing);
        let may_answer_subscribe = self.notify_by.take().is_some() || refreshing || crossed;
        if let Some(content_type) = request.fields.get(Name::ContentType)
            && !request.body.is_empty()
        {
            self.outputs.push(Output::Notify(Notify {
                content_type: content_type.to_owned(),
                body: request.body.to_vec(),
                may_answer_subscribe,
            }));
        }
        let number = |name| state.params.get(name).and_then(seconds);
        if state.word.eq_ignore_ascii_case("terminated") {
            let reason = state.params.get("reason").unwrap_or("no reason given");
            let wait = Duration::from_secs(number("retry-after").unwrap_or(0).into());
            let error = Error::Terminated(reason.to_owned());
            self.end(match reason.to_ascii_lowercase().as_str() {
                _ if self.expires == 0 => Ending::Left,
                "rejected" | "noresource" | "invariant" => Ending::Final(error),
                _ => Ending::Lost(error, wait),
            });
        } else if let Some(left) = number("expires").filter(|_| !refreshing) {
            self.lasts(left, now);
        }
    }

    /// Gives the Subscription-State of a NOTIFY in this dialog.
    fn check<'a>(&self, request: &Request<'a, '_>) -> Result<Keyword<'a>, Refusal> {
        if request.method != "NOTIFY" {
            return Err(request.refuse_method("NOTIFY"));
        }
        let dialog = self.dialog.parts();
        let is_ours = request.call_id == dialog.call_id
            && request.to.tag() == Some(&hex::encode(self.tag))
            && request
                .from
                .tag()
                .is_some_and(|tag| dialog.remote_tag().is_none_or(|known| known == tag));
        if !is_ours {
            return Err(Refusal::new(Status::NO_SUCH_DIALOG, "no such subscription"));
        }
        let keyword = |name| request.fields.get(name).and_then(Keyword::parse);
        if keyword(Name::Event).is_none_or(|event| event.word != "xcap-diff") {
            return Err(Refusal::new(
                Status::BAD_EVENT,
                "the event must be xcap-diff",
            ));
        }
        if self.remote_cseq.is_some_and(|last| request.cseq < last) {
            return Err(Refusal::new(Status::SERVER_ERROR, "CSeq is out of order"));
        }
        keyword(Name::SubscriptionState)
            .ok_or_else(|| Refusal::bad_request("Subscription-State is missing"))
    }
}
