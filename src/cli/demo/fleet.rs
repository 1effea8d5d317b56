//! The simulated subscribers of `demo --keep`: real clients, on imitation radio links.

use std::{collections::HashMap, ops::Range, sync::Arc, time::Duration};

use anyhow::Context;
use parking_lot::Mutex;
use tokio::{
    runtime::Handle,
    task::{JoinSet, block_in_place},
    time::sleep,
};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::steps::{DOCUMENT, sip_uri};
use crate::{
    client::{
        Change, Credentials, DiffProcessing, Direction, Event, Observer, Subscriber, Subscription,
        XcapClient,
    },
    server::Node,
};

const GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID/";

/// Those who have a user profile and groups in the example.
const PEOPLE: [&str; 3] = ["alice", "bob", "carol"];
const CALL_SIGNS: [&str; 4] = ["engine", "ladder", "medic", "patrol"];
const VEHICLES: usize = 56;
/// A dead radio subscribes for this long and falls silent, and then does so again.
const OUTAGE: Duration = Duration::from_secs(90);

#[derive(Clone, Copy, PartialEq)]
enum RadioLink {
    Good,
    Slow,
    Dead,
}

struct Radio {
    link: RadioLink,
    client: XcapClient,
    subscription: Subscription,
}

/// Dropping it silences them all.
pub(super) struct Fleet {
    radios: JoinSet<anyhow::Result<()>>,
    _stop: DropGuard,
}

impl Fleet {
    pub(super) fn start(node: &Node) -> anyhow::Result<Self> {
        let (udp, root) = (sip_uri(node, "sip-udp")?, node.root.as_str());
        let tcp = sip_uri(node, "sip-tcp")? + ";transport=tcp";
        let stop = CancellationToken::new();
        let mut radios = JoinSet::new();
        for (number, (identity, link, uris)) in members().enumerate() {
            let over_tcp = number % 5 == 0 && link != RadioLink::Dead;
            let mut subscription = Subscription::new(if over_tcp { &tcp } else { &udp }, uris);
            subscription.diff_processing = DiffProcessing::NoPatching;
            // Short and various, so that refreshes give the charts something to show.
            subscription.expires = Duration::from_secs(fastrand::u64(60..120));
            match link {
                RadioLink::Good => subscription.observer = Some(lag(10..450, &stop)),
                RadioLink::Slow => subscription.observer = Some(lag(3000..9000, &stop)),
                RadioLink::Dead => subscription.expires = OUTAGE,
            }
            let radio = Radio {
                link,
                client: XcapClient::new(Credentials::asserting(&identity))?.with_root(root)?,
                subscription,
            };
            radios.spawn(async move { radio.run().await.context(identity) });
        }
        Ok(Self {
            radios,
            _stop: stop.drop_guard(),
        })
    }

    pub(super) fn describe() -> String {
        let count = |link| members().filter(|&(_, each, _)| each == link).count();
        let all = members().count();
        let [slow, dead] = [RadioLink::Slow, RadioLink::Dead].map(count);
        format!(
            "{all} simulated subscribers fetch what they are told of. \
             {slow} are slow, and {dead} never answer."
        )
    }

    /// Waits until one of them cannot subscribe. Being ended from the console is no
    /// failure: that one is then gone.
    pub(super) async fn failure(&mut self) -> anyhow::Error {
        while let Some(outcome) = self.radios.join_next().await {
            if let Err(error) = outcome.unwrap_or_else(|panic| Err(panic.into())) {
                return error.context("a simulated subscriber failed");
            }
        }
        std::future::pending().await
    }
}

/// Each one's identity and link, and what it watches.
fn members() -> impl Iterator<Item = (String, RadioLink, Vec<String>)> {
    let common = || vec![DOCUMENT.to_owned()];
    let server = (
        "sip:McpttServer1.home1.net".to_owned(),
        RadioLink::Good,
        common(),
    );
    let people = PEOPLE.map(|name| {
        let identity = format!("sip:{name}@example.com");
        let profiles = format!("org.3gpp.mcptt.user-profile/users/{identity}/");
        let uris = vec![DOCUMENT.to_owned(), profiles, GROUPS.to_owned()];
        (identity, RadioLink::Good, uris)
    });
    let vehicles = (0..VEHICLES).map(move |index| {
        let (sign, number) = (
            CALL_SIGNS[index % CALL_SIGNS.len()],
            1 + index / CALL_SIGNS.len(),
        );
        let link = match index {
            14 | 43 => RadioLink::Dead,
            5 | 24 | 38 | 51 => RadioLink::Slow,
            _ => RadioLink::Good,
        };
        (format!("sip:{sign}-{number}@example.com"), link, common())
    });
    [server].into_iter().chain(people).chain(vehicles)
}

/// Holds each new NOTIFY up for some milliseconds before the subscriber sees it.
fn lag(milliseconds: Range<u64>, stop: &CancellationToken) -> Observer {
    let (stop, last) = (stop.clone(), Mutex::new(Vec::new()));
    Arc::new(move |direction, message| {
        if direction == Direction::Received
            && message.starts_with(b"NOTIFY ")
            && std::mem::replace(&mut *last.lock(), message.to_vec()) != message
        {
            let wait = sleep(Duration::from_millis(fastrand::u64(milliseconds.clone())));
            block_in_place(|| Handle::current().block_on(stop.run_until_cancelled(wait)));
        }
    })
}

impl Radio {
    async fn run(self) -> anyhow::Result<()> {
        let mut copies = HashMap::new();
        loop {
            let mut subscriber =
                Subscriber::start(self.subscription.clone(), self.client.clone()).await?;
            loop {
                match subscriber.next().await {
                    Ok(Some(Event::Notified(notified))) => {
                        self.fetch(&notified.changes, &mut copies).await
                    }
                    Ok(Some(_)) => continue,
                    Ok(None) | Err(_) => return Ok(()),
                }
                if self.link == RadioLink::Dead {
                    break;
                }
            }
            drop(subscriber);
            sleep(OUTAGE).await;
        }
    }

    /// `copies` has the ETag of each document that it holds.
    async fn fetch(&self, changes: &[Change], copies: &mut HashMap<String, String>) {
        for change in changes {
            if let Change::Document {
                uri,
                new_etag: Some(etag),
                ..
            } = change
                && copies.get(uri) != Some(etag)
                // It may have been deleted since. If not, the next refresh reports it again.
                && let Ok(content) = self.client.get(uri).await
            {
                copies.insert(uri.clone(), content.etag.unwrap_or_default());
            }
        }
    }
}
