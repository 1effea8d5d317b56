//! `xcapd serve`.

use std::{io::Write, path::PathBuf};

use super::logging;
use crate::{cli::runtime::block_on, config::Config, server};

const EXAMPLES: &str = "\
Examples:
  xcapd serve                                  try it, with an example organisation
  xcapd serve --config xcapd.toml              serve what the file describes
  xcapd serve --config xcapd.toml --check      test the file and those it names
  RUST_LOG=debug xcapd serve                   log more

SIGHUP reloads certificates, keys, organisations, usages and access. SIGTERM stops the server.";

/// Run the XCAP server and the SIP notifier
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Serve {
    /// The configuration file. Without one, serve an example organisation on loopback
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Check the configuration and exit, opening no port and no store
    #[arg(long, requires = "config")]
    check: bool,
    /// How to write the log; JSON is one object a line
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: logging::Format,
    /// With no configuration file: the SIP port, for UDP and TCP
    #[arg(
        long,
        value_name = "PORT",
        default_value_t = 5060,
        conflicts_with = "config"
    )]
    sip_port: u16,
    /// With no configuration file: the HTTP port
    #[arg(
        long,
        value_name = "PORT",
        default_value_t = 8080,
        conflicts_with = "config"
    )]
    http_port: u16,
    /// With no configuration file: the port of the console and the admin API
    #[arg(
        long,
        value_name = "PORT",
        default_value_t = 9090,
        default_value_if("http_port", "0", "0"),
        conflicts_with = "config"
    )]
    admin_port: u16,
}

impl Serve {
    pub(in crate::cli) fn run(self) -> anyhow::Result<()> {
        let config = match &self.config {
            Some(path) => Config::read(path)?,
            None => Config::example(self.sip_port, self.http_port).with_console(self.admin_port),
        };
        if let (true, Some(path)) = (self.check, &self.config) {
            for warning in config.warnings(&config.load()?.tls) {
                writeln!(std::io::stderr(), "warning: {warning}")?;
            }
            return Ok(writeln!(std::io::stdout(), "{} is good", path.display())?);
        }
        logging::start(self.log_format)?;
        block_on(server::run(config))
    }
}
