//! `xcapd bench notify` and `xcapd bench get`, for a server that is already running.

use std::{
    io::{self, Write},
    net::ToSocketAddrs,
    num::NonZeroUsize,
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use anyhow::Context;
use clap::value_parser;

use crate::{
    access::token::Issuer,
    bench::{
        Author, Fetch, Load, Organisation, Outcome, Plan, Scenario, SipEndpoint, Watch, trusting,
    },
    client::{Credentials, XcapClient},
    sip::{flow::Transport, identity::Identity, uri::HostPort},
    util::text_file,
    xcap::uri::XcapRoot,
};

pub(super) const NOTIFY_EXAMPLES: &str = "\
It writes documents of its own and deletes them at the end. Use an organisation with no real users.
The server must have this machine in access.trusted_peers. The defaults suit a plain `xcapd serve`.

Examples:
  xcapd bench notify --radios 100000
  xcapd bench notify --transport tcp --radios 5000 --connections 5000 --json
  xcapd bench notify --watch group --patches --dead 10";

pub(super) const GET_EXAMPLES: &str = "\
Examples:
  xcapd bench get --requests 200000
  xcapd bench get --root https://localhost:8443/xcap-root/ --ca ca.pem --token-key token-key.pem";

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
struct Common {
    /// The XCAP root
    #[arg(
        long,
        value_name = "URL",
        default_value = "http://127.0.0.1:8080/xcap-root/"
    )]
    root: XcapRoot,
    /// The organisation that the radios belong to
    #[arg(long, value_name = "NAME", default_value = "MCO-12345")]
    organisation: String,
    /// Its domain
    #[arg(long, default_value = "example.com", value_parser = domain)]
    domain: String,
    /// Its administrator, who is asserted for writes
    #[arg(
        long = "as",
        value_name = "IDENTITY",
        default_value = "sip:chief@example.com"
    )]
    administrator: Identity,
    /// Give each radio an access token, signed with this key of `xcapd token`
    #[arg(long, value_name = "FILE")]
    token_key: Option<PathBuf>,
    /// Trust these certificate authorities (PEM), not the system's
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Print one JSON object for each phase
    #[arg(long, help_heading = None)]
    json: bool,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Notify {
    /// How many radios subscribe
    #[arg(long, default_value = "10000", value_parser = value_parser!(u32).range(1..=50_000_000))]
    radios: u32,
    /// What each of them watches
    #[arg(long, default_value = "configuration")]
    watch: Watch,
    /// Ask for patches
    #[arg(long)]
    patches: bool,
    /// How many changes to make
    #[arg(long, default_value = "3")]
    changes: usize,
    /// Add a change during which new radios subscribe
    #[arg(long)]
    busy: bool,
    /// Add a last change that this share of the radios does not answer
    #[arg(long, value_name = "PERCENT", value_parser = value_parser!(u8).range(1..100))]
    dead: Option<u8>,
    /// The server's SIP address. Give it once for each node to spread the radios over
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:5060")]
    sip: Vec<String>,
    /// udp, tcp or tls
    #[arg(long, default_value = "udp", value_parser = transport)]
    transport: Transport,
    /// TCP or TLS connections that the radios share [default: one for each node]
    #[arg(long)]
    connections: Option<NonZeroUsize>,
    /// SUBSCRIBEs in progress at once
    #[arg(long, default_value = "128")]
    window: NonZeroUsize,
    /// The wait before each change: at least the server's notify.min_interval
    #[arg(long, default_value = "5s", value_parser = humantime::parse_duration)]
    pause: Duration,
    /// When nothing has come for this long, the rest count as missed
    #[arg(long, default_value = "35s", value_parser = humantime::parse_duration)]
    timeout: Duration,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Get {
    /// How many GETs in all
    #[arg(long, default_value = "100000", value_parser = value_parser!(u32).range(1..=500_000_000))]
    requests: u32,
    /// Clients, each with its own connection and identity
    #[arg(long, default_value = "32", value_parser = value_parser!(u32).range(1..=60_000))]
    clients: u32,
    #[command(flatten)]
    common: Common,
}

fn transport(text: &str) -> Result<Transport, &'static str> {
    Transport::parse(text).ok_or("it must be udp, tcp or tls")
}

fn domain(text: &str) -> Result<String, &'static str> {
    let host = HostPort::parse(text).filter(|parsed| parsed.host == text);
    host.map(|_| text.into()).ok_or("it must be a host name")
}

impl Notify {
    pub(super) async fn run(self) -> anyhow::Result<bool> {
        let common = &self.common;
        let plan = Plan {
            organisation: common.organisation(),
            radios: self.radios,
            watch: self.watch,
            patches: self.patches,
            issuer: common.issuer()?.map(Arc::new),
            window: self.window.get(),
            pause: self.pause,
            timeout: self.timeout,
        };
        let author = Author::Xcap(common.author()?);
        let mut load = Load::connect(plan, &self.endpoint()?, author).await?;
        common.print(&load.store().await?)?;
        let measured = self.measure(&mut load).await;
        // Also after a failure, so that no document is left behind.
        let left = load.clean_up().await;
        Ok(measured? & common.print(&left?)?)
    }

    async fn measure(&self, load: &mut Load) -> anyhow::Result<bool> {
        let mut clean = self.common.print(&load.subscribe().await?)?;
        let scenarios = std::iter::repeat_n(Scenario::Plain, self.changes)
            .chain(self.busy.then_some(Scenario::Newcomers))
            .chain(self.dead.map(Scenario::Dead));
        for scenario in scenarios {
            load.wait_interval().await?;
            clean &= self.common.print(&load.change(scenario).await?)?;
        }
        Ok(clean)
    }

    fn endpoint(&self) -> anyhow::Result<SipEndpoint> {
        let resolve = |text: &String| {
            let first = text.to_socket_addrs().ok().and_then(|mut all| all.next());
            first.with_context(|| format!("--sip {text} is not a known host with a port"))
        };
        let (host, _) = self.sip[0].rsplit_once(':').unwrap_or_default();
        let is_tls = self.transport == Transport::Tls;
        Ok(SipEndpoint {
            nodes: self.sip.iter().map(resolve).collect::<Result<_, _>>()?,
            host: host.into(),
            transport: self.transport,
            connections: self.connections.map_or(self.sip.len(), usize::from),
            tls: is_tls
                .then(|| trusting(self.common.ca.clone()))
                .transpose()?,
        })
    }
}

impl Get {
    pub(super) async fn run(self) -> anyhow::Result<bool> {
        let common = &self.common;
        let (author, issuer) = (common.author()?, common.issuer()?);
        let tls = trusting(common.ca.clone())?;
        let (root, organisation) = (common.root.as_str(), common.organisation());
        let url = format!("{root}{}", organisation.entries(Watch::Configuration)[0]);
        let fetch = Fetch::prepare(author, &url, &organisation, self.clients, issuer.as_ref());
        let fetch = fetch.await?;
        let outcome = fetch.run(self.requests as usize, Some(&tls)).await;
        let left = fetch.clean_up().await;
        let clean = common.print(&outcome?)?;
        left.map(|()| clean)
    }
}

impl Common {
    fn organisation(&self) -> Organisation {
        Organisation {
            name: self.organisation.clone(),
            domain: self.domain.clone(),
            administrator: self.administrator.as_str().into(),
        }
    }

    fn author(&self) -> anyhow::Result<XcapClient> {
        let client = XcapClient::new(Credentials {
            ca: self.ca.clone(),
            ..Credentials::asserting(self.administrator.as_str())
        })?;
        Ok(client.with_root(self.root.as_str())?)
    }

    fn issuer(&self) -> anyhow::Result<Option<Issuer>> {
        let read = |path: &PathBuf| {
            Issuer::from_pem(&text_file::read(path)?).with_context(|| path.display().to_string())
        };
        self.token_key.as_ref().map(read).transpose()
    }

    /// True if nobody was missed and nothing was wrong.
    fn print(&self, outcome: &Outcome) -> anyhow::Result<bool> {
        match self.json {
            true => writeln!(io::stdout(), "{}", serde_json::to_string(outcome)?)?,
            false => writeln!(io::stdout(), "{outcome}")?,
        }
        Ok(outcome.is_clean())
    }
}
