//! The heavy user, who takes all that the limits let in.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use futures_util::{StreamExt, future::join_all, stream};
use parking_lot::Mutex;
use serde::Serialize;

use super::udp_subscriber::UdpSubscriber;
use crate::{
    bench::{
        compare::{
            launcher::Server,
            options::{HeavyLoad, scaled},
        },
        documents::{list, resource_lists},
    },
    client::{Condition, Error, Event, Stored, Subscriber, Subscription, XcapClient},
    xml::Writer,
};

const IDENTITY: &str = "sip:bench-heavy@example.com";
const OUTSIDER: &str = "sip:bench-stranger@example.org";
const GROUPS: &str = "org.openmobilealliance.groups";
const LIST_LENGTH: usize = 250;
/// Of `<entry uri="sip:100@a"/>`.
const ENTRY_SIZE: usize = 24;
/// Of `<entry uri="sip:00000@g00"/>`.
const MEMBER_SIZE: usize = 28;

/// How the server responded to the heavy user's requests.
#[derive(Default, Serialize)]
pub(super) struct Responses {
    pub(super) served: usize,
    /// By reason.
    pub(super) refused: BTreeMap<String, usize>,
    pub(super) first_fault: Option<String>,
}

pub(super) struct HeavyUser {
    client: XcapClient,
    /// A user of the other organisation.
    outsider: XcapClient,
    sip: SocketAddr,
    template: Subscription,
    scale: f64,
    subscribers: Mutex<Vec<Subscriber>>,
    responses: Mutex<Responses>,
}

/// Percent-encodes those letters of `text` for which `number` has a bit.
fn spelling(text: &str, mut number: usize) -> String {
    let spell = |letter: char| {
        let is_encoded = number % 2 == 1;
        number /= 2;
        match is_encoded {
            true => format!("%{:02X}", u32::from(letter)),
            false => letter.into(),
        }
    };
    text.chars().map(spell).collect()
}

fn list_name(name: impl std::fmt::Display) -> String {
    format!("resource-lists/users/{IDENTITY}/{name}")
}

/// Every entry holds `stamp`.
fn lists(count: usize, stamp: usize) -> String {
    let host = char::from(b'a' + (stamp % 26) as u8);
    let uris = (0..LIST_LENGTH).map(|number| format!("sip:{}@{host}", 100 + number));
    resource_lists(&list(None, uris).repeat(count))
}

fn group_name(owner: &str, number: usize) -> String {
    format!("{GROUPS}/users/{owner}/{number}.xml")
}

fn group(id: &str, members: impl IntoIterator<Item: AsRef<str>>) -> String {
    let mut xml = Writer::new();
    xml.start("group", [("xmlns", "urn:oma:xml:poc:list-service")]);
    xml.start("list-service", [("uri", id)])
        .raw(&list(None, members));
    xml.end("list-service").end("group").finish()
}

async fn store(client: &XcapClient, name: &str, body: &str) -> Result<Stored, Error> {
    client.put(name, body.as_bytes(), Condition::Always).await
}

impl HeavyUser {
    pub(super) fn new(server: &Server, scale: f64) -> anyhow::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            client: server.client(IDENTITY)?,
            outsider: server.client(OUTSIDER)?,
            sip: server.sip[0],
            template: server.subscription(Vec::new()),
            scale,
            subscribers: Mutex::default(),
            responses: Mutex::default(),
        }))
    }

    pub(super) fn take_responses(&self) -> Responses {
        std::mem::take(&mut self.responses.lock())
    }

    pub(super) fn fault(&self, what: String) {
        let what = what.replace(char::is_control, " ");
        self.responses.lock().first_fault.get_or_insert(what);
    }

    /// Stores what the load needs, before anybody is timed.
    pub(super) async fn prepare(self: Arc<Self>, load: HeavyLoad) -> anyhow::Result<()> {
        let (count, body) = match load {
            HeavyLoad::RootSpellings | HeavyLoad::Elements | HeavyLoad::NodeGets => {
                (1, lists(self.list_count(), 0))
            }
            HeavyLoad::HomeSpellings => (self.count(1000), lists(0, 0)),
            _ => return Ok(()),
        };
        for name in (0..count).map(list_name) {
            store(&self.client, &name, &body).await?;
        }
        Ok(())
    }

    /// The loads over HTTP alone are kept up for `window`.
    pub(super) async fn run(
        self: Arc<Self>,
        load: HeavyLoad,
        window: Duration,
    ) -> anyhow::Result<()> {
        let (this, entries, until) = (&*self, 0..self.count(2000), Instant::now() + window);
        let rounds = || (0..).take_while(move |&round| round == 0 || Instant::now() < until);
        match load {
            HeavyLoad::RootSpellings => {
                let root = |n| {
                    let (xui, element) = (spelling(IDENTITY, n), spelling("resource-lists", n));
                    format!("resource-lists/users/{xui}/0/~~/{element}")
                };
                for by_reference in [false, true] {
                    let uris = entries.clone().map(root).collect();
                    self.subscribe(uris, by_reference).await;
                }
            }
            HeavyLoad::HomeSpellings => {
                let subscribe = |first: usize| {
                    let xui = |n| spelling(IDENTITY, first * entries.len() + n);
                    let home = |n| format!("resource-lists/users/{}/", xui(n));
                    this.subscribe(entries.clone().map(home).collect(), first % 2 == 1)
                };
                join_all((0..8).map(subscribe)).await;
            }
            HeavyLoad::Elements => {
                let subscribe = |first: usize| {
                    let element = |n| this.element(first * entries.len() + n);
                    this.subscribe(entries.clone().map(element).collect(), first % 2 == 1)
                };
                let all = stream::iter(0..self.count(256));
                all.for_each_concurrent(8, subscribe).await;
                return self.change_list().await;
            }
            HeavyLoad::Puts => {
                let bodies = &[0, 1].map(|stamp| lists(self.list_count(), stamp));
                let put = |number| async move {
                    for round in rounds() {
                        this.put(&list_name(number), &bodies[round % 2]).await;
                    }
                };
                join_all((0..self.count(24)).map(put)).await;
            }
            HeavyLoad::NodeGets => {
                let get = |number| async move {
                    for _ in rounds() {
                        this.note(this.client.get(&this.element(number * 251)).await);
                    }
                };
                join_all((0..self.count(300)).map(get)).await;
            }
            HeavyLoad::Groups => {
                for number in 0..self.count(30) {
                    let uri = |member| format!("sip:{member:05x}@g{number:02}");
                    let members = 0..self.count(2_000_000) / MEMBER_SIZE;
                    let id = format!("sip:bench-{number}@example.com");
                    let body = group(&id, members.map(uri));
                    self.put(&group_name(IDENTITY, number), &body).await;
                }
            }
            HeavyLoad::LongIds => {
                return self
                    .list_outsider()
                    .await
                    .context("the stranger's subscription");
            }
            HeavyLoad::ForeignId => {
                for number in rounds().take(500) {
                    self.take_foreign_id(number).await?;
                }
            }
        }
        Ok(())
    }

    /// Changes every entry of the large list, and waits until each subscription is notified.
    pub(super) async fn change_list(self: Arc<Self>) -> anyhow::Result<()> {
        self.put(&list_name(0), &lists(self.list_count(), 1)).await;
        let mut subscribers = std::mem::take(&mut *self.subscribers.lock());
        for subscriber in &mut subscribers {
            // After a restart the client connects again by itself.
            let mut event = subscriber.next().await;
            while matches!(
                event,
                Ok(Some(Event::Interrupted { .. } | Event::Resubscribed))
            ) {
                event = subscriber.next().await;
            }
            self.note(event);
        }
        *self.subscribers.lock() = subscribers;
        Ok(())
    }

    async fn list_outsider(&self) -> anyhow::Result<()> {
        let groups = format!("{GROUPS}/global/byGroupID/");
        let mut outsider = UdpSubscriber::subscribe(self.sip, OUTSIDER, &groups).await?;
        // Each slash takes three bytes in a name.
        let padding = "/".repeat(480);
        let count = self.count(200);
        let storing = async {
            for number in 0..count {
                let body = group(&format!("sip:{number}{padding}@example.com"), [OUTSIDER]);
                store(&self.client, &group_name(IDENTITY, number), &body).await?;
                self.responses.lock().served += 1;
            }
            Ok(())
        };
        tokio::try_join!(storing, outsider.await_documents(count)).map(drop)
    }

    async fn take_foreign_id(&self, number: usize) -> anyhow::Result<()> {
        let body = group(&format!("sip:bench-{number}@example.org"), None::<&str>);
        let [taken, own] = [IDENTITY, OUTSIDER].map(|owner| group_name(owner, number));
        let taking = store(&self.client, &taken, &body);
        let status = taking.await.err().and_then(|error| error.status());
        ensure!(status == Some(409), "a foreign ID got no 409");
        self.refused("409 for a foreign ID".into());
        let using = store(&self.outsider, &own, &body);
        using.await.context("the organisation's use of its ID")?;
        Ok(())
    }

    /// Halves the list for as long as it is refused.
    async fn subscribe(&self, mut uris: Vec<String>, by_reference: bool) {
        while !uris.is_empty() {
            let mut subscription = self.template.clone();
            (subscription.uris, subscription.indirection) = (uris.clone(), by_reference);
            let subscribing = async {
                let mut subscriber = Subscriber::start(subscription, self.client.clone()).await?;
                match subscriber.next().await? {
                    Some(Event::Interrupted { cause, .. }) => Err(cause),
                    _ => Ok(subscriber),
                }
            };
            match self.note(subscribing.await) {
                Some(subscriber) => return self.subscribers.lock().push(subscriber),
                None if self.responses.lock().first_fault.is_some() => return,
                None => uris.truncate(uris.len() / 2),
            }
        }
    }

    async fn put(&self, name: &str, body: &str) {
        self.note(store(&self.client, name, body).await);
    }

    /// A refusal is a fault unless it names a setting. The end of a subscription has no room to.
    fn note<T>(&self, outcome: Result<T, Error>) -> Option<T> {
        let error = match outcome {
            Ok(response) => {
                self.responses.lock().served += 1;
                return Some(response);
            }
            Err(error) => error,
        };
        let text = error.to_string();
        let tables = ["notify.", "documents.", "http.", "sip."];
        let mut words = text.split(|c: char| !c.is_ascii_lowercase() && !"._".contains(c));
        let setting = words.find(|word| tables.iter().any(|table| word.starts_with(table)));
        match (&error, setting) {
            (Error::Refused { status, .. }, Some(key)) => self.refused(format!("{status} {key}")),
            (Error::Terminated(reason), _) => self.refused(format!("ended as {reason:?}")),
            _ => self.fault(format!("the heavy user: {text}")),
        }
        None
    }

    fn refused(&self, reason: String) {
        *self.responses.lock().refused.entry(reason).or_default() += 1;
    }

    fn count(&self, full: u32) -> usize {
        scaled(full, self.scale) as usize
    }

    /// In a document of 2 MB.
    fn list_count(&self) -> usize {
        self.count(2_000_000).div_ceil(LIST_LENGTH * ENTRY_SIZE)
    }

    fn element(&self, number: usize) -> String {
        let list = 1 + number / LIST_LENGTH % self.list_count();
        let entry = 1 + number % LIST_LENGTH;
        list_name(format!("0/~~/resource-lists/list[{list}]/entry[{entry}]"))
    }
}
