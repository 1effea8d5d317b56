//! One connection to one address: made, checked and set up.

use std::{fmt, future::poll_fn, str::FromStr, time::Duration};

use deadpool_postgres::ClientWrapper;
use tokio::sync::watch;
use tokio_postgres::{AsyncMessage, Client, Config, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::sync::CancellationToken;

/// True on a standby, and on a primary that has been told to take no more writes.
pub(super) const IS_READ_ONLY: &str = "current_setting('transaction_read_only') = 'on'";

pub(super) struct Connection {
    pub(super) client: ClientWrapper,
    pub(super) server: Server,
    /// Of the server process that serves it.
    pub(super) pid: i32,
    pub(super) closed: CancellationToken,
}

/// One run of one server, whichever address or proxy leads to it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Server {
    started: String,
    pub(super) timeline: Timeline,
}

/// One line of a cluster's history. Each promotion starts another, with a higher number.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Timeline {
    pub(super) cluster: i64,
    pub(super) number: u32,
}

impl fmt::Display for Timeline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "timeline {} of cluster {}", self.number, self.cluster)
    }
}

/// Why an address is of no use.
#[derive(Debug, thiserror::Error)]
pub(super) enum ConnectError {
    #[error("{}{}", describe(.0), hint(&describe(.0)))]
    Driver(#[from] tokio_postgres::Error),
    #[error("cannot look the name up: {0}")]
    Lookup(#[from] std::io::Error),
    #[error("no answer within {0:?}")]
    TimedOut(Duration),
    #[error("it is read-only")]
    ReadOnly,
    #[error(
        "it is a former primary, on timeline {found}, and a standby has been promoted to timeline \
         {latest} (restart xcapd to go back to it)"
    )]
    FormerPrimary { found: u32, latest: u32 },
    #[error(
        "it is a pooler in transaction or statement mode, which breaks the LISTEN, advisory locks \
         and session settings that xcapd needs: use pool_mode = session, or connect directly"
    )]
    TransactionPooler,
    #[error("it does not answer as PostgreSQL does")]
    UnexpectedReply,
}

impl Connection {
    /// Sends no settings of ours in the start-up message, which a pooler refuses or drops.
    pub(super) async fn open(
        config: &Config,
        tls: &MakeRustlsConnect,
        wake: &watch::Sender<()>,
    ) -> Result<Self, ConnectError> {
        let (client, mut connection) = config.connect(tls.clone()).await?;
        let (wake, closed) = (wake.clone(), CancellationToken::new());
        let on_close = closed.clone().drop_guard();
        let reader = tokio::spawn(async move {
            let _on_close = on_close;
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                if matches!(message, AsyncMessage::Notification(_)) {
                    wake.send_replace(());
                }
            }
        });
        let client = ClientWrapper::new(client, reader);
        let select = format!(
            "SELECT {IS_READ_ONLY}, pg_backend_pid(), extract(epoch FROM pg_postmaster_start_time())"
        );
        let [read_only, pid, started] = texts(&client, &select).await?;
        if read_only == "t" {
            return Err(ConnectError::ReadOnly);
        }
        let timeline = timeline(&client).await?;
        Ok(Self {
            server: Server { started, timeline },
            pid: parse(&pid)?,
            client,
            closed,
        })
    }

    /// In a session each client keeps one server process to itself. A pooler that lends them by
    /// the transaction gives two clients the same one, or one client two.
    pub(super) async fn check_pooling(&self, other: &Self) -> Result<(), ConnectError> {
        for connection in [self, self, other, other, self, other] {
            let [pid] = texts(&connection.client, "SELECT pg_backend_pid()").await?;
            let is_shared = self.pid == other.pid && self.server == other.server;
            if is_shared || parse::<i32>(&pid)? != connection.pid {
                return Err(ConnectError::TransactionPooler);
            }
        }
        Ok(())
    }

    /// What our promises rest on, whatever the server's own defaults are.
    pub(super) async fn apply_settings(&self, timeout: Duration) -> Result<(), ConnectError> {
        let millis = timeout.as_millis();
        let settings = [
            "search_path = xcapd",
            "synchronous_commit = on",
            "default_transaction_isolation = 'read committed'",
            // A frozen node loses its locks before those who wait for them give up.
            &format!("idle_in_transaction_session_timeout = {}", millis * 3 / 4),
            &format!("lock_timeout = {millis}"),
            &format!("tcp_user_timeout = {millis}"),
            // Ends the sessions of a machine that has vanished.
            "tcp_keepalives_idle = 10",
            "tcp_keepalives_interval = 5",
            // Statistics lag behind an import, and a plan outlives them: either would scan tables.
            "enable_seqscan = off",
            "plan_cache_mode = force_custom_plan",
            "jit = off",
        ];
        let script = settings.map(|setting| format!("SET {setting};")).concat();
        Ok(self.client.batch_execute(&script).await?)
    }
}

/// The default if the server keeps it from us, as some hosted ones do.
async fn timeline(client: &Client) -> Result<Timeline, ConnectError> {
    let select = "SELECT system_identifier,
                    ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::bigint
                  FROM pg_control_system()";
    // Not supported, not allowed or not there, or not in this state.
    let is_withheld = |code: &str| ["0A", "42", "55"].contains(&code.get(..2).unwrap_or(""));
    match texts(client, select).await {
        Ok([cluster, number]) => Ok(Timeline {
            cluster: parse(&cluster)?,
            number: parse(&number)?,
        }),
        Err(ConnectError::Driver(error)) if error.code().is_some_and(|c| is_withheld(c.code())) => {
            Ok(Timeline::default())
        }
        Err(error) => Err(error),
    }
}

/// One row, by the simple protocol, which leaves nothing behind in a session that others share.
async fn texts<const N: usize>(client: &Client, sql: &str) -> Result<[String; N], ConnectError> {
    let row = |message: SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => (0..N)
            .map(|index| Some(row.try_get(index).ok()??.to_owned()))
            .collect::<Option<Vec<_>>>(),
        _ => None,
    };
    let texts = client.simple_query(sql).await?.into_iter().find_map(row);
    (texts.and_then(|texts| texts.try_into().ok())).ok_or(ConnectError::UnexpectedReply)
}

fn parse<T: FromStr>(text: &str) -> Result<T, ConnectError> {
    text.parse().map_err(|_| ConnectError::UnexpectedReply)
}

/// The driver's own text leaves out the cause. A server's detail is left out: it quotes rows.
pub(super) fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(reported), _) => reported.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

/// For where xcapd is stricter than `psql`.
fn hint(error: &str) -> &'static str {
    if error.contains("does not support TLS") {
        " (sslmode=disable connects without it)"
    } else if error.contains("UnknownIssuer") {
        " (name its CA in store.ca; sslmode=require with no CA does not check it)"
    } else if error.contains("not valid for name") {
        " (sslmode=verify-ca with a CA does not check the name)"
    } else {
        ""
    }
}
