//! A population of radios, the documents that they watch, and changes to those.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, bail};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Organisation, Outcome, SipEndpoint, Watch,
    outcome::Recorder,
    publish::Publisher,
    sip::{Expected, Radios, SubscribeSpec},
    template::fill,
};
use crate::{
    access::token::Issuer,
    client::{Condition, XcapClient},
    xml,
};

/// Writes in flight at once, which share an fsync.
const WRITERS: usize = 64;
/// A round changes at most this many radios' own profiles. The other radios must get no NOTIFY.
const PROFILES_A_ROUND: u32 = 10_000;

/// What load to make.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) organisation: Organisation,
    pub(crate) radios: u32,
    pub(crate) watch: Watch,
    pub(crate) patches: bool,
    /// Gives each radio an access token.
    pub(crate) issuer: Option<Arc<Issuer>>,
    /// SUBSCRIBEs in progress at once.
    pub(crate) window: usize,
    /// The server's `notify.min_interval`, which is waited out before each change.
    pub(crate) pause: Duration,
    /// How long nothing may arrive before the rest count as missed.
    pub(crate) timeout: Duration,
}

/// How changes reach the server.
pub(crate) enum Author {
    Xcap(XcapClient),
    Publish(Publisher),
}

/// What else happens during a change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scenario {
    Plain,
    Newcomers,
    /// This percentage of the radios stops answering, for good.
    Dead(u8),
}

pub(crate) struct Load {
    radios: Radios,
    writer: Writer,
    quiet_since: Instant,
}

struct Writer {
    plan: Plan,
    author: Author,
    /// The document that changes.
    name: String,
}

impl Load {
    pub(crate) async fn connect(
        plan: Plan,
        endpoint: &SipEndpoint,
        author: Author,
    ) -> anyhow::Result<Self> {
        let organisation = &plan.organisation;
        let tokens = (plan.issuer.as_ref()).map(|issuer| organisation.tokens(issuer, plan.radios));
        let spec = SubscribeSpec {
            radio: organisation.radio(),
            request_uri: organisation.request_uri(),
            entries: organisation.entries(plan.watch),
            patches: plan.patches,
            tokens: tokens.transpose()?.unwrap_or_default(),
        };
        let name = spec.entries[0].clone();
        Ok(Self {
            radios: Radios::connect(endpoint, spec, plan.timeout).await?,
            writer: Writer { plan, author, name },
            quiet_since: Instant::now(),
        })
    }

    /// Stores what the radios will watch.
    pub(crate) async fn store(&mut self) -> anyhow::Result<Outcome> {
        let Writer { plan, author, name } = &self.writer;
        let mut watch = plan.watch;
        if let (Watch::Four, Author::Xcap(client)) = (watch, author) {
            let configuration = (name.clone(), plan.organisation.configuration(&stamp()));
            for (name, text) in plan
                .organisation
                .masters()
                .into_iter()
                .chain([configuration])
            {
                put(client, &name, text).await?;
            }
            watch = Watch::Profile;
        }
        let count = self.writer.documents(watch);
        let mut recorder = Recorder::start("write", count as usize);
        let written = |since| recorder.complete(since, Instant::now());
        self.writer
            .write_whole(watch, count, &stamp(), written)
            .await?;
        Ok(recorder.finish())
    }

    pub(crate) async fn subscribe(&mut self) -> anyhow::Result<Outcome> {
        let Plan { radios, window, .. } = self.writer.plan;
        let outcome = self.radios.subscribe(radios as usize, window).await?;
        self.quiet_since = Instant::now();
        if outcome.completed == 0 {
            bail!("{}", outcome.first_fault.unwrap_or_default());
        }
        Ok(outcome)
    }

    /// Waits until the server may send the next change at once.
    pub(crate) async fn wait_interval(&mut self) -> anyhow::Result<()> {
        self.idle_for(self.writer.plan.pause).await
    }

    /// Waits until the last phase ended this long ago.
    pub(crate) async fn idle_for(&mut self, time: Duration) -> anyhow::Result<()> {
        let left = time.saturating_sub(self.quiet_since.elapsed());
        self.radios.idle(left).await
    }

    /// Makes a change, and times it from the start of the write.
    pub(crate) async fn change(&mut self, scenario: Scenario) -> anyhow::Result<Outcome> {
        let (plan, stamp) = (&self.writer.plan, stamp());
        let expected = match plan.patches {
            true => Expected::Patch(stamp.clone()),
            false => Expected::ETags,
        };
        let watchers = match plan.watch {
            Watch::Profile => plan.radios.min(PROFILES_A_ROUND),
            _ => plan.radios,
        };
        let phase = match scenario {
            Scenario::Plain => "change",
            Scenario::Newcomers => "busy",
            Scenario::Dead(percent) => {
                self.radios.silence(percent.into());
                "dead"
            }
        };
        let busy = scenario == Scenario::Newcomers;
        let write = self.writer.edit(watchers, &stamp);
        let round = self
            .radios
            .round(phase, watchers as usize, expected, busy, write);
        let outcome = round.await?;
        self.quiet_since = Instant::now();
        Ok(outcome)
    }

    /// Deletes the documents, and has the radios end their subscriptions on the resulting NOTIFY.
    pub(crate) async fn clean_up(mut self) -> anyhow::Result<Outcome> {
        self.wait_interval().await?;
        let (all, delete) = (self.writer.plan.radios as usize, self.writer.delete());
        let delete = async { delete.await.map(|()| Vec::new()) };
        (self
            .radios
            .round("leave", all, Expected::Last, false, delete))
        .await
    }
}

impl Writer {
    fn documents(&self, watch: Watch) -> u32 {
        match watch {
            Watch::Profile => self.plan.radios,
            _ => 1,
        }
    }

    async fn edit(&mut self, watchers: u32, stamp: &str) -> anyhow::Result<Vec<String>> {
        if let (Watch::Group, Author::Xcap(client)) = (self.plan.watch, &self.author) {
            let node = format!("{}/~~/group/list-service/display-name", self.name);
            let mut xml = xml::Writer::new();
            xml.element("display-name", [("xml:lang", "en")], stamp);
            return Ok(vec![put(client, &node, xml.finish()).await?]);
        }
        let count = self.documents(self.plan.watch).min(watchers);
        self.write_whole(self.plan.watch, count, stamp, |_| {})
            .await
    }

    /// Gives the ETags in the radios' order. Tells `written` when each write began.
    async fn write_whole(
        &mut self,
        watch: Watch,
        count: u32,
        stamp: &str,
        mut written: impl FnMut(Instant),
    ) -> anyhow::Result<Vec<String>> {
        let organisation = &self.plan.organisation;
        let name = &organisation.entries(watch)[0];
        let client = match &mut self.author {
            Author::Xcap(client) => &*client,
            Author::Publish(publisher) => {
                let since = Instant::now();
                let etag = publisher.publish(&organisation.request_uri(), name).await?;
                written(since);
                return Ok(vec![etag]);
            }
        };
        let text = &match watch {
            Watch::Configuration | Watch::Four => organisation.configuration(stamp),
            Watch::Profile => organisation.profile(stamp),
            Watch::Group => organisation.group(self.plan.radios, stamp),
        };
        let write = |number| async move {
            let since = Instant::now();
            let etag = put(client, &fill(name, number), fill(text, number)).await?;
            anyhow::Ok((number, since, etag))
        };
        let mut writes = stream::iter(0..count).map(write).buffer_unordered(WRITERS);
        let mut etags = vec![String::new(); count as usize];
        while let Some((number, since, etag)) = writes.try_next().await? {
            written(since);
            etags[number as usize] = etag;
        }
        Ok(etags)
    }

    async fn delete(&self) -> anyhow::Result<()> {
        let Author::Xcap(client) = &self.author else {
            bail!("this server has no documents to delete");
        };
        let delete = |number| async move {
            let name = fill(&self.name, number);
            let deleted = client.delete(&name, Condition::Always).await;
            deleted
                .map(drop)
                .with_context(|| format!("cannot delete {name}"))
        };
        let deletes = stream::iter(0..self.documents(self.plan.watch)).map(delete);
        deletes.buffer_unordered(WRITERS).try_collect().await
    }
}

/// Text that no earlier version holds.
fn stamp() -> String {
    format!("{:016x}", fastrand::u64(..))
}

async fn put(client: &XcapClient, name: &str, text: String) -> anyhow::Result<String> {
    let stored = client.put(name, text.as_bytes(), Condition::Always).await;
    let stored = stored.with_context(|| format!("cannot write {name}"))?;
    stored.etag.context("the answer to a PUT has no ETag")
}
