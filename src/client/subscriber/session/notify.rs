//! Whether a request is a NOTIFY of our subscription (RFC 6665 §4.1.3).

use crate::sip::{
    dialog::DialogParts,
    header::{Name, TokenWithParams},
    request::Request,
    response::Refusal,
    status::Status,
};

/// Gives its Subscription-State.
pub(super) fn check<'a>(
    request: &Request<'a, '_>,
    dialog: DialogParts<'_>,
    local_tag: &[u8],
    remote_cseq: Option<u32>,
) -> Result<TokenWithParams<'a>, Refusal> {
    if request.method != "NOTIFY" {
        return Err(request.refuse_method("NOTIFY"));
    }
    let is_ours = request.call_id == dialog.call_id
        && request.to.tag() == Some(&hex::encode(local_tag))
        && request
            .from
            .tag()
            .is_some_and(|tag| dialog.remote_tag().is_none_or(|known| known == tag));
    if !is_ours {
        return Err(Refusal::new(Status::NO_SUCH_DIALOG, "no such subscription"));
    }
    let field = |name| request.fields.get(name).and_then(TokenWithParams::parse);
    if field(Name::Event).is_none_or(|event| event.token != "xcap-diff") {
        return Err(Refusal::new(
            Status::BAD_EVENT,
            "the event must be xcap-diff",
        ));
    }
    if remote_cseq.is_some_and(|last| request.cseq < last) {
        return Err(Refusal::new(Status::SERVER_ERROR, "CSeq is out of order"));
    }
    field(Name::SubscriptionState)
        .ok_or_else(|| Refusal::bad_request("Subscription-State is missing"))
}
