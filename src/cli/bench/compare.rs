//! `xcapd bench compare`.

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

use anyhow::{Context, bail};

use crate::{
    bench::compare::{self, Options},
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
    #[command(flatten)]
    options: Options,
    /// Write a plot of cost against subscribers, in SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print JSON, not Markdown
    #[arg(long)]
    json: bool,
}

impl Compare {
    pub(super) async fn run(self) -> anyhow::Result<bool> {
        let comparison = compare::run(self.options);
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
