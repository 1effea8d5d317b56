//! Many clients that GET one document over and over, each on a connection of its own.

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context, bail, ensure};
use futures_util::{TryStreamExt, stream::FuturesUnordered};
use memchr::memmem;
use rustls::ClientConfig;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use url::{Position, Url};

use super::{
    Organisation, Outcome,
    outcome::Recorder,
    stream::{Stream, connect},
    template::fill,
};
use crate::{
    access::token::Issuer,
    client::{Condition, XcapClient},
};

const MAX_RESPONSE: usize = 1 << 20;
const TIMEOUT: Duration = Duration::from_secs(35);

/// A stored document, and the clients that will ask for it.
pub(crate) struct Fetch {
    url: Url,
    body: String,
    /// One for each client.
    requests: Vec<String>,
    author: XcapClient,
}

impl Fetch {
    /// Stores a service configuration at `url`. Without an issuer, identities are asserted.
    pub(crate) async fn prepare(
        author: XcapClient,
        url: &str,
        organisation: &Organisation,
        clients: u32,
        issuer: Option<&Issuer>,
    ) -> anyhow::Result<Self> {
        let body = organisation.configuration("bench");
        let stored = author.put(url, body.as_bytes(), Condition::Always).await;
        stored.with_context(|| format!("cannot write {url}"))?;
        let credentials: Vec<_> = match issuer {
            Some(issuer) => (organisation.tokens(issuer, clients)?.iter())
                .map(|token| format!("Authorization: Bearer {token}"))
                .collect(),
            None => (0..clients)
                .map(|number| fill(&organisation.radio(), number))
                .map(|radio| format!("X-3GPP-Asserted-Identity: \"{radio}\""))
                .collect(),
        };
        let url = Url::parse(url)?;
        let (path, host) = (url.path(), &url[Position::BeforeHost..Position::AfterPort]);
        let request = |line| format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n{line}\r\n\r\n");
        Ok(Self {
            requests: credentials.iter().map(request).collect(),
            url,
            body,
            author,
        })
    }

    pub(super) fn size(&self) -> usize {
        self.body.len()
    }

    /// Makes `count` requests in all. Each response must be the document, byte for byte.
    pub(crate) async fn run(
        &self,
        count: usize,
        tls: Option<&Arc<ClientConfig>>,
    ) -> anyhow::Result<Outcome> {
        let host = self.url.host_str().unwrap_or_default();
        let addresses = self.url.socket_addrs(|| None);
        let address = addresses.ok().and_then(|all| all.first().copied());
        let address = address.with_context(|| format!("cannot find the address of {host}"))?;
        let tls = tls.filter(|_| self.url.scheme() == "https");
        let mut streams = Vec::new();
        for _ in &self.requests {
            streams.push(connect(address, host, tls).await?.0);
        }
        let left = Cell::new(count);
        let recorder = RefCell::new(Recorder::start("get", count));
        let clients: FuturesUnordered<_> = (streams.into_iter().zip(&self.requests))
            .map(|(stream, request)| self.client(stream, request, &left, &recorder))
            .collect();
        let stalled = async {
            while recorder.borrow().last.elapsed() < TIMEOUT {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        };
        tokio::select! {
            done = clients.try_collect::<()>() => done?,
            () = stalled => recorder.borrow_mut().explain("a GET got no answer"),
        }
        Ok(recorder.into_inner().finish())
    }

    pub(crate) async fn clean_up(self) -> anyhow::Result<()> {
        let deleted = self.author.delete(self.url.as_str(), Condition::Always);
        deleted
            .await
            .map(drop)
            .context("cannot delete the document")
    }

    async fn client(
        &self,
        mut stream: Box<dyn Stream>,
        request: &str,
        left: &Cell<usize>,
        recorder: &RefCell<Recorder>,
    ) -> anyhow::Result<()> {
        let mut buffer = Vec::with_capacity(self.body.len() + 4096);
        while left.get() > 0 {
            left.set(left.get() - 1);
            let since = Instant::now();
            stream.write_all(request.as_bytes()).await?;
            stream.flush().await?;
            let body_start = read_response(&mut stream, &mut buffer).await?;
            let mut recorder = recorder.borrow_mut();
            if !buffer.starts_with(b"HTTP/1.1 200") {
                let text = String::from_utf8_lossy(&buffer);
                let status = text.lines().next().unwrap_or_default();
                recorder.explain(format_args!("a GET was refused: {status}"));
                // A server that has served nobody would refuse the rest.
                if recorder.completed() == 0 {
                    break;
                }
                continue;
            }
            recorder.complete(since, Instant::now());
            if buffer[body_start..] != *self.body.as_bytes() {
                recorder.wrong("a GET gave other bytes than were stored");
            }
        }
        Ok(())
    }
}

/// Reads one response into `buffer`, and says where its body starts.
async fn read_response(
    stream: &mut Box<dyn Stream>,
    buffer: &mut Vec<u8>,
) -> anyhow::Result<usize> {
    const FIELD: &[u8] = b"content-length:";
    buffer.clear();
    loop {
        if stream.read_buf(buffer).await? == 0 {
            bail!("the server closed an HTTP connection");
        }
        ensure!(buffer.len() < MAX_RESPONSE, "an HTTP answer is too large");
        let Some(end) = memmem::find(buffer, b"\r\n\r\n") else {
            continue;
        };
        let length = memchr::memchr_iter(b'\n', &buffer[..end]).find_map(|at| {
            let (name, rest) = buffer[at + 1..].split_at_checked(FIELD.len())?;
            let rest = name.eq_ignore_ascii_case(FIELD).then_some(rest)?;
            let value = rest.split(|&byte| byte == b'\r').next()?.trim_ascii();
            str::from_utf8(value).ok()?.parse::<usize>().ok()
        });
        if buffer.len() - (end + 4) >= length.context("an HTTP answer has no Content-Length")? {
            return Ok(end + 4);
        }
    }
}
