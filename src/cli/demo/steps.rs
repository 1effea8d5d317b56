//! The steps of the demo, each checked as it happens.

use std::{collections::HashSet, sync::Arc, time::Duration};

use anyhow::{Context, bail, ensure};
use tokio::{sync::mpsc, time::timeout};

use super::transcript::Transcript;
use crate::{
    client::{
        Change, Condition, Credentials, Direction, Edit, Event, Subscriber, Subscription,
        XcapClient,
    },
    server::Node,
};

const ALICE: &str = "sip:alice@example.com";
const CHIEF: &str = "sip:chief@example.com";
pub(super) const DOCUMENT: &str =
    "org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml";
/// How long a radio may talk without a break.
const SELECTOR: &str = "*/*/on-network/transmit-time/time-limit";
const ELEMENT: &str = "<time-limit>PT90S</time-limit>";

/// Every step takes milliseconds. This only keeps a fault from hanging the demo.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The SIP messages of the subscription, in order.
struct SipCapture {
    messages: mpsc::UnboundedReceiver<(Direction, String)>,
    shown: HashSet<String>,
}

/// The SIP URI of the node's listener of this kind, such as `sip-udp`.
pub(super) fn sip_uri(node: &Node, kind: &str) -> anyhow::Result<String> {
    let found = node.listeners.iter().find(|(known, _)| known == kind);
    let (_, address) = found.with_context(|| format!("the server has no {kind} listener"))?;
    Ok(format!("sip:{address}"))
}

pub(super) async fn run(node: &Node, out: &mut Transcript) -> anyhow::Result<()> {
    let server = sip_uri(node, "sip-udp")?;
    let root = node.root.as_str();
    let client = |who| XcapClient::new(Credentials::asserting(who))?.with_root(root);
    let (alice, chief) = (client(ALICE)?, client(CHIEF)?);
    out.heading("1. xcapd starts, with an example organisation")?;
    out.say(&format!("SIP   {server}\nXCAP  {root}"))?;

    out.heading("2. Alice's radio subscribes to its service configuration")?;
    out.say("The first NOTIFY gives the ETag of the document as it is now.")?;
    let mut subscription = Subscription::new(server, [DOCUMENT]);
    subscription.indirection = false;
    let mut capture = SipCapture::on(&mut subscription);
    let mut subscriber = Subscriber::start(subscription, alice.clone()).await?;
    capture.show_through_notify(out).await?;
    let before = alice.get(DOCUMENT).await?;
    let first = before.etag.as_deref().context("the GET gave no ETag")?;
    next_change(&mut subscriber, None, first).await?;
    out.confirm(&format!(
        "her HTTP GET of the document has that ETag, {first}"
    ))?;

    out.heading("3. The chief lets radios talk for 90 seconds at a time")?;
    let element = format!("{DOCUMENT}/~~/{SELECTOR}");
    out.say(&format!("PUT {root}{element}\n{ELEMENT}"))?;
    let stored = chief.put(&element, ELEMENT.as_bytes(), Condition::Always);
    let second = stored.await?.etag.context("the PUT gave no ETag")?;
    ensure!(second != first, "the PUT changed nothing");
    out.confirm(&format!("validated and stored; the ETag is now {second}"))?;

    out.heading("4. xcapd tells Alice what changed")?;
    out.say("This NOTIFY leads from the old ETag to the new one, with a patch.")?;
    capture.show_through_notify(out).await?;
    let Edit::Patch(patch) = next_change(&mut subscriber, Some(first), &second).await? else {
        bail!("the NOTIFY has no patch");
    };
    out.confirm(&format!("notified of {first} -> {second}"))?;

    out.heading("5. Alice fetches the document, as a radio that ignores patches would")?;
    out.say(&format!("GET {root}{DOCUMENT}"))?;
    let after = alice.get(DOCUMENT).await?;
    let text = str::from_utf8(&after.bytes)?;
    out.document(text, str::from_utf8(&before.bytes)?)?;
    ensure!(
        after.etag == Some(second) && text.contains(ELEMENT),
        "the fetched document is not the one that was stored"
    );
    ensure!(
        patch.apply(&before.bytes)? == after.bytes,
        "the patch does not lead to the fetched document"
    );
    out.confirm(&format!(
        "it has {ELEMENT}, and equals her old copy with the patch applied"
    ))?;

    out.heading("6. Alice unsubscribes")?;
    out.say("Expires: 0 ends the subscription, and a last NOTIFY confirms it.")?;
    subscriber.stop().await;
    let last = capture.show_through_notify(out).await?;
    ensure!(
        last.contains("Subscription-State: terminated"),
        "the subscription did not end"
    );
    Ok(out.confirm("the subscription has ended")?)
}

/// Takes the next notification, which must report just this step.
async fn next_change(
    subscriber: &mut Subscriber,
    previous: Option<&str>,
    new: &str,
) -> anyhow::Result<Edit> {
    let event = timeout(TIMEOUT, subscriber.next()).await;
    let event = event.context("no NOTIFY came")??;
    if let Some(Event::Notified(notification)) = &event
        && let [change] = &notification.changes[..]
        && let Change::Document {
            uri,
            previous_etag,
            new_etag,
            edit,
        } = change
        && uri == DOCUMENT
        && (previous_etag.as_deref(), new_etag.as_deref()) == (previous, Some(new))
    {
        return Ok(edit.clone());
    }
    bail!("expected a NOTIFY of the ETag {new}, and got {event:?}")
}

impl SipCapture {
    fn on(subscription: &mut Subscription) -> Self {
        let (sender, messages) = mpsc::unbounded_channel();
        subscription.observer = Some(Arc::new(move |direction, message| {
            let message = String::from_utf8_lossy(message).into_owned();
            // Nobody listens once the demo has failed.
            sender.send((direction, message)).ok();
        }));
        Self {
            messages,
            shown: HashSet::new(),
        }
    }

    /// Shows all up to the response to the next new NOTIFY, and gives that NOTIFY.
    async fn show_through_notify(&mut self, out: &mut Transcript) -> anyhow::Result<String> {
        let mut notify = None;
        loop {
            let next = timeout(TIMEOUT, self.messages.recv()).await.ok().flatten();
            let (direction, message) = next.context("no NOTIFY came")?;
            // On a busy machine UDP retransmits, which is no part of the demo.
            if !self.shown.insert(message.clone()) {
                continue;
            }
            out.sip(direction, &message)?;
            if message.starts_with("NOTIFY ") {
                notify = Some(message);
            } else if let Some(notify) = notify.take_if(|_| direction == Direction::Sent) {
                return Ok(notify);
            }
        }
    }
}
