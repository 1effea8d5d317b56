//! Debian's Kamailio, as the peer.

use std::{
    fs,
    net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket},
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use anyhow::Context;

use super::process::Process;

const SCHEMAS: &str = "/usr/share/kamailio/db_sqlite";
const INSTALL: &str = "install kamailio, kamailio-presence-modules, kamailio-xml-modules and \
                       kamailio-sqlite-modules, or give --without-kamailio";
/// It serves only the application usages that it knows, and checks no schema.
pub(super) const DOCUMENT: &str = "resource-lists/users/sip:bench@example.com/index";

pub(super) struct Kamailio {
    program: PathBuf,
    pub(super) version: String,
}

impl Kamailio {
    pub(super) fn find() -> anyhow::Result<Self> {
        // An ordinary user's PATH lacks /usr/sbin.
        let found = ["kamailio", "/usr/sbin/kamailio"]
            .into_iter()
            .find_map(|program| {
                let output = Command::new(program).arg("-v").output().ok()?;
                let text = String::from_utf8_lossy(&output.stdout);
                Some(Self {
                    program: program.into(),
                    version: text.split_whitespace().nth(2)?.to_owned(),
                })
            });
        found.with_context(|| format!("Kamailio was not found: {INSTALL}"))
    }

    /// Gives its SIP and HTTP addresses too.
    pub(super) async fn start(&self, folder: &Path) -> anyhow::Result<(Process, [SocketAddr; 2])> {
        let database = folder.join("kamailio.db");
        let connection = rusqlite::Connection::open(&database)?;
        connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")?;
        for schema in ["standard", "presence"] {
            let path = format!("{SCHEMAS}/{schema}-create.sql");
            let sql = fs::read_to_string(&path);
            connection.execute_batch(&sql.with_context(|| format!("no {path}: {INSTALL}"))?)?;
        }
        drop(connection);
        // It cannot be told to pick its own ports.
        let sip = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let http = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let workers = std::thread::available_parallelism()?;
        let config = include_str!("kamailio.cfg")
            .replace("=SIP", &format!("=udp:{sip}"))
            .replace("=HTTP", &format!("=tcp:{http}"))
            .replace("=WORKERS", &format!("={workers}"))
            .replace(
                "DATABASE)",
                &format!("\"sqlite:///{}\")", database.display()),
            );
        fs::write(folder.join("kamailio.cfg"), config)?;
        let mut command = Command::new(&self.program);
        // In the foreground, with ample memory under its fastest allocator.
        command.args(["-DD", "-E", "-m", "2048", "-M", "256", "-x", "tlsf"]);
        command.arg("-f").arg(folder.join("kamailio.cfg"));
        command.arg("-Y").arg(folder).arg("-w").arg(folder);
        let process = Process::start(&mut command, folder, "the peer is ready", None).await?;
        // Its first worker is ready before the last is forked, which must not count as load.
        tokio::time::sleep(Duration::from_millis(500)).await;
        Ok((process, [sip, http]))
    }
}
