//! `xcapd trace`.

use std::{
    fs::File,
    io::{self, IsTerminal, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use http_body_util::BodyExt;
use hyper::Method;

use super::api::Endpoint;
use crate::sip::identity::Identity;

const EXAMPLES: &str = "\
Tokens and Digest credentials are blanked. In a cluster, only the node that is asked is traced.

Examples:
  xcapd trace sip:alice@example.com
  xcapd trace sip:alice@example.com --pcap alice.pcap --for 10m
  xcapd trace sip:alice@example.com --pcap - | wireshark -k -i -";

/// Show the SIP messages of one identity as they pass, until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Trace {
    /// Such as sip:alice@example.com
    identity: Identity,
    /// Write them as a packet capture to this file, or - for standard output
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Stop after this long, such as 30s or 10m
    #[arg(long = "for", value_name = "TIME", value_parser = humantime::parse_duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Trace {
    pub(super) async fn run(self) -> anyhow::Result<()> {
        let api = self.endpoint.api()?;
        let query = [
            ("identity", Some(self.identity.to_string())),
            ("format", self.pcap.as_ref().map(|_| "pcap".to_owned())),
        ];
        let request = api.request(Method::GET, "trace", &query)?;
        let mut body = api.send(request).await?.into_body();
        let mut output = self.output()?;
        eprintln!("Tracing {}", self.identity);
        let copy = async {
            while let Some(frame) = body.frame().await {
                if let Some(data) = frame.context("the trace broke off")?.data_ref() {
                    output.write_all(data)?;
                    output.flush()?;
                }
            }
            bail!("the server ended the trace: it is stopping, or the token no longer holds")
        };
        let duration = self.duration.unwrap_or(Duration::MAX);
        tokio::select! {
            outcome = copy => outcome,
            () = tokio::time::sleep(duration) => Ok(()),
            interrupt = tokio::signal::ctrl_c() => Ok(interrupt?),
        }
    }

    fn output(&self) -> anyhow::Result<Box<dyn Write>> {
        match &self.pcap {
            Some(path) if path.as_os_str() != "-" => match File::create(path) {
                Ok(file) => return Ok(Box::new(file)),
                Err(error) => bail!("cannot write {}: {error}", path.display()),
            },
            Some(_) => ensure!(
                !io::stdout().is_terminal(),
                "a capture is not for a terminal"
            ),
            None => {}
        }
        Ok(Box::new(io::stdout()))
    }
}
