//! `xcapd bench compare`.

use std::{
    fs,
    io::{self, Write},
    num::NonZeroUsize,
    path::PathBuf,
};

use anyhow::{Context, bail};

use crate::{
    bench::compare::{self, HeavyLoad, Options, Row},
    cli::runtime::{HANG_UP, INTERRUPT, TERMINATE, first_signal},
};

pub(super) const EXAMPLES: &str = "\
Examples:
  xcapd bench compare --plot cost.svg > table.md
  xcapd bench compare --rows subscribe,fan-out --scale 0.1
  xcapd bench compare --rows heavy --loads puts,groups --server /usr/bin/xcapd
  xcapd bench compare --rows fan-out --set 'notify.window = 256'";

#[derive(clap::Args)]
pub(in crate::cli) struct Compare {
    /// Run only these rows
    #[arg(long, value_delimiter = ',')]
    rows: Vec<Row>,
    /// Run only these loads of the row `heavy`
    #[arg(long, value_delimiter = ',')]
    loads: Vec<HeavyLoad>,
    /// The xcapd to measure [default: this one]
    #[arg(long, value_name = "PROGRAM")]
    server: Option<PathBuf>,
    /// Multiply every count by this
    #[arg(long, default_value = "1", value_parser = scale)]
    scale: f64,
    /// Run short rows this many times, and take the median
    #[arg(long, default_value = "3", value_name = "TIMES")]
    repeat: NonZeroUsize,
    /// Write a plot of cost against subscribers, in SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Leave Kamailio out
    #[arg(long)]
    without_kamailio: bool,
    /// A PostgreSQL database that nothing else uses, for the row `cluster`
    #[arg(long, value_name = "URL")]
    postgres: Option<String>,
    /// Add a line to xcapd's configuration, with a dotted key. The report names it
    #[arg(long, value_name = "TOML")]
    set: Vec<String>,
    /// Where the servers keep their data [default: the system's temporary folder]
    #[arg(long, value_name = "FOLDER")]
    scratch: Option<PathBuf>,
    /// Print JSON, not Markdown
    #[arg(long)]
    json: bool,
}

fn scale(text: &str) -> Result<f64, &'static str> {
    let scale = text.parse().ok().filter(|&n| n > 0.0 && n <= 50.0);
    scale.ok_or("it must be a number above 0 and at most 50")
}

impl Compare {
    pub(super) async fn run(self) -> anyhow::Result<bool> {
        let comparison = compare::run(Options {
            rows: self.rows,
            loads: self.loads,
            server: self.server,
            scale: self.scale,
            repeat: self.repeat.get(),
            without_kamailio: self.without_kamailio,
            postgres: self.postgres,
            settings: self.set,
            scratch: self.scratch,
        });
        let stop = first_signal([INTERRUPT, TERMINATE, HANG_UP])?;
        // Dropping the comparison ends its servers, which get no signal from the terminal.
        let report = tokio::select! {
            report = comparison => report?,
            signal = stop => bail!(signal),
        };
        match self.json {
            true => writeln!(io::stdout(), "{}", serde_json::to_string_pretty(&report)?)?,
            false => write!(io::stdout(), "{report}")?,
        }
        if let Some(path) = self.plot {
            let plot = report.plot();
            let plot = plot.context("these rows give nothing to plot; add the row `growth`")?;
            fs::write(&path, plot).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(report.is_clean())
    }
}
