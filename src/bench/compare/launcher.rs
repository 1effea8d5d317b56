//! Starts the servers of a comparison, each in a scratch folder and on loopback.

use std::{
    fmt, fs,
    net::{SocketAddr, TcpListener, UdpSocket},
    path::{Path, PathBuf},
    process::Command,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use rustls::ClientConfig;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use super::{kamailio::Kamailio, meter, options::Options, process::Process};
use crate::{
    access::token::Issuer,
    bench::{Organisation, Plan, Watch, trusting},
    client::{Credentials, Subscription, XcapClient},
    notifier,
    sip::flow::Transport,
};

const READY: &str = "ready xcap_root=";
const ADMINISTRATOR: &str = "sip:chief@example.com";
/// Beside a heavy user, a server that passes this is stopped before it harms the machine.
const MEMORY_LIMIT: u64 = 4_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ServerKind {
    Xcapd,
    Kamailio,
    Bare,
}

impl ServerKind {
    pub(super) const ALL: [Self; 3] = [Self::Xcapd, Self::Kamailio, Self::Bare];
}

impl fmt::Display for ServerKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Xcapd => "xcapd",
            Self::Kamailio => "Kamailio",
            Self::Bare => "bare responder",
        })
    }
}

/// A running server, of one node or several.
pub(super) struct Server {
    pub(super) kind: ServerKind,
    pub(super) sip: Vec<SocketAddr>,
    pub(super) transport: Transport,
    /// Empty for the bare responder.
    pub(super) root: String,
    pub(super) tls: Option<Arc<ClientConfig>>,
    variant: Variant,
    nodes: Vec<Process>,
    /// After `nodes`, so that it is removed once they have ended.
    folder: TempDir,
}

/// How one row's xcapd differs from the others'.
#[derive(Default)]
struct Variant {
    /// Lines of TOML.
    settings: String,
    /// It also serves TCP on the port of UDP, has a second organisation, and a memory limit.
    for_heavy_user: bool,
}

impl Server {
    pub(super) fn processes(&mut self) -> anyhow::Result<Vec<u32>> {
        self.nodes.iter_mut().try_for_each(Process::check)?;
        let groups = self.nodes.iter().map(Process::group);
        Ok(groups.flat_map(meter::members).collect())
    }

    pub(super) fn author(&self) -> anyhow::Result<XcapClient> {
        self.client(ADMINISTRATOR)
    }

    pub(super) fn client(&self, identity: &str) -> anyhow::Result<XcapClient> {
        Ok(XcapClient::new(Credentials::asserting(identity))?.with_root(&self.root)?)
    }

    pub(super) fn subscription(&self, uris: Vec<String>) -> Subscription {
        Subscription::new(format!("sip:{}", self.sip[0]), uris)
    }

    /// The most that its first node has had resident.
    pub(super) fn peak_memory(&mut self) -> anyhow::Result<u64> {
        self.nodes[0].check()?;
        meter::peak_memory(self.nodes[0].group()).context("cannot read the server's memory")
    }
}

pub(super) struct Launcher {
    pub(super) kamailio: Option<Kamailio>,
    pub(super) issuer: Arc<Issuer>,
    program: PathBuf,
    scratch: PathBuf,
    /// Lines of TOML for every xcapd.
    settings: String,
    /// `notify.min_interval`.
    pub(super) pause: Duration,
}

impl Launcher {
    pub(super) fn new(options: &Options, with_kamailio: bool) -> anyhow::Result<Self> {
        #[derive(Deserialize)]
        struct Settings {
            #[serde(default)]
            notify: notifier::Settings,
        }
        let settings = options.set.join("\n");
        let parsed: Settings = toml::from_str(&settings).context("--set")?;
        let scratch = options.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let program = options
            .server
            .clone()
            .map_or_else(std::env::current_exe, Ok)?;
        Ok(Self {
            program: (program.canonicalize()).with_context(|| program.display().to_string())?,
            kamailio: with_kamailio.then(Kamailio::find).transpose()?,
            issuer: Arc::new(Issuer::from_pem(&Issuer::generate_pem()?)?),
            scratch: (scratch.canonicalize()).with_context(|| scratch.display().to_string())?,
            settings,
            pause: parsed.notify.min_interval,
        })
    }

    /// Radios that each watch the service configuration.
    pub(super) fn plan(&self, radios: u32) -> Plan {
        Plan {
            organisation: Organisation {
                name: "bench".into(),
                domain: "example.com".into(),
                administrator: ADMINISTRATOR.into(),
            },
            radios,
            watch: Watch::Configuration,
            patches: false,
            issuer: None,
            window: 128,
            pause: self.pause,
            timeout: self.pause + Duration::from_secs(35),
        }
    }

    /// Serving SIP over UDP.
    pub(super) async fn start(&self, kind: ServerKind) -> anyhow::Result<Server> {
        if kind == ServerKind::Xcapd {
            return self.xcapd(Transport::Udp, None).await;
        }
        let folder = self.folder()?;
        let (process, sip, root) = if kind == ServerKind::Kamailio {
            let kamailio = self.kamailio.as_ref().context("Kamailio is left out")?;
            let (process, [sip, http]) = kamailio.start(folder.path()).await?;
            (process, sip, format!("http://{http}/xcap-root/"))
        } else {
            let (program, arguments) = (std::env::current_exe()?, ["bench", "responder"]);
            let process = run(&program, &arguments, folder.path(), None).await?;
            let sip = process.address("sip-udp")?;
            (process, sip, String::new())
        };
        Ok(Server {
            kind,
            sip: vec![sip],
            transport: Transport::Udp,
            root,
            tls: None,
            variant: Variant::default(),
            nodes: vec![process],
            folder,
        })
    }

    /// One node on SQLite, or two on the PostgreSQL at `database`.
    pub(super) async fn xcapd(
        &self,
        transport: Transport,
        database: Option<&str>,
    ) -> anyhow::Result<Server> {
        self.xcapd_with(transport, database, false).await
    }

    /// With UDP and TCP on one port, and a second organisation at `example.org`.
    pub(super) async fn xcapd_for_heavy_user(&self) -> anyhow::Result<Server> {
        self.xcapd_with(Transport::Udp, None, true).await
    }

    async fn xcapd_with(
        &self,
        transport: Transport,
        database: Option<&str>,
        for_heavy_user: bool,
    ) -> anyhow::Result<Server> {
        let folder = self.folder()?;
        let (mut tls, mut settings) = (None, String::new());
        if transport == Transport::Tls {
            tls = Some(certificate(folder.path())?);
            settings += "tls = { certificate = '../cert.pem', key = '../key.pem' }\n";
        }
        if let Some(url) = database {
            settings += &format!("store.url = {}\n", toml::Value::from(url));
        }
        let variant = Variant {
            settings,
            for_heavy_user,
        };
        let (mut nodes, mut sip) = (Vec::new(), Vec::new());
        let any = SocketAddr::from(([127, 0, 0, 1], 0));
        for index in 0..=usize::from(database.is_some()) {
            let home = folder.path().join(index.to_string());
            let port = if for_heavy_user { free_port(any)? } else { any };
            let node = self.node(&home, transport, [port, any], &variant).await?;
            sip.push(node.address(&format!("sip-{transport}"))?);
            nodes.push(node);
        }
        Ok(Server {
            kind: ServerKind::Xcapd,
            sip,
            transport,
            root: format!("http://{}/xcap-root/", nodes[0].address("http")?),
            tls,
            variant,
            nodes,
            folder,
        })
    }

    /// `kill -9` of a plain xcapd, and a start on the same ports. Gives the time until it is ready.
    pub(super) async fn restart(&self, server: &mut Server) -> anyhow::Result<Duration> {
        let addresses = [server.sip[0], server.nodes[0].address("http")?];
        server.nodes.clear();
        let (home, started) = (server.folder.path().join("0"), Instant::now());
        let node = self
            .node(&home, server.transport, addresses, &server.variant)
            .await?;
        server.nodes.push(node);
        Ok(started.elapsed())
    }

    async fn node(
        &self,
        home: &Path,
        transport: Transport,
        [sip, http]: [SocketAddr; 2],
        variant: &Variant,
    ) -> anyhow::Result<Process> {
        let (mut more, mut organisations) = (variant.settings.clone(), "");
        if variant.for_heavy_user {
            organisations = ", { name = 'other', domain = 'example.org' }";
            more += &format!("sip.tcp = ['{sip}']\n");
        }
        let config = format!(
            "sip.{transport} = ['{sip}']\n\
             http.listen = ['{http}']\n\
             access.trusted_peers = ['127.0.0.1/32']\n\
             access.tokens.keys = 'jwks.json'\n\
             organisation = [{{ name = 'bench', domain = 'example.com', \
                                administrators = ['{ADMINISTRATOR}'] }}{organisations}]\n\
             {more}{}\n",
            self.settings
        );
        fs::create_dir_all(home)?;
        fs::write(home.join("xcapd.toml"), config)?;
        fs::write(home.join("jwks.json"), self.issuer.jwks()?)?;
        let arguments = ["serve", "--config", "xcapd.toml"];
        let memory_limit = variant.for_heavy_user.then_some(MEMORY_LIMIT);
        run(&self.program, &arguments, home, memory_limit).await
    }

    fn folder(&self) -> anyhow::Result<TempDir> {
        TempDir::with_prefix_in("xcapd-bench-", &self.scratch)
            .with_context(|| format!("cannot make a folder in {}", self.scratch.display()))
    }
}

async fn run(
    program: &Path,
    arguments: &[&str],
    folder: &Path,
    memory_limit: Option<u64>,
) -> anyhow::Result<Process> {
    let mut command = Command::new(program);
    command.args(arguments).env_remove("RUST_LOG");
    Process::start(&mut command, folder, READY, memory_limit).await
}

/// For both UDP and TCP.
fn free_port(any: SocketAddr) -> std::io::Result<SocketAddr> {
    loop {
        let address = TcpListener::bind(any)?.local_addr()?;
        match UdpSocket::bind(address) {
            Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => {}
            bound => return bound.map(|_| address),
        }
    }
}

/// Makes a self-signed certificate for 127.0.0.1, and a client that trusts it.
fn certificate(folder: &Path) -> anyhow::Result<Arc<ClientConfig>> {
    let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 \
                     -subj /CN=bench -addext subjectAltName=IP:127.0.0.1 \
                     -addext basicConstraints=CA:FALSE -keyout key.pem -out cert.pem";
    let mut openssl = Command::new("openssl");
    let made = openssl
        .args(arguments.split(' '))
        .current_dir(folder)
        .output();
    let made = made.context("cannot run openssl, which makes the certificate")?;
    let stderr = String::from_utf8_lossy(&made.stderr);
    ensure!(made.status.success(), "openssl failed: {stderr}");
    trusting(Some(folder.join("cert.pem")))
}
