//! Runs the same loads against xcapd, Kamailio and a bare responder, and holds xcapd to its targets.

mod extras;
mod heavy;
mod kamailio;
mod lab;
mod meter;
mod plot;
mod process;
mod report;
mod stand;
mod targets;

use std::path::PathBuf;

use serde::Serialize;

use self::lab::Lab;
pub(crate) use self::{heavy::HeavyLoad, report::Report};

/// A part of the report that can be asked for alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Row {
    Subscribe,
    SmallFanOut,
    FanOut,
    Growth,
    Memory,
    MemoryFour,
    Busy,
    Dead,
    Get,
    Restart,
    Heavy,
    Tcp,
    Tls,
    Connections,
    Tokens,
    Patches,
    Profiles,
    Writes,
    Group,
    Cluster,
}

pub(crate) struct Options {
    /// Empty for all.
    pub(crate) rows: Vec<Row>,
    /// Of the row `heavy`. Empty for all.
    pub(crate) loads: Vec<HeavyLoad>,
    /// The xcapd to measure, if not this one.
    pub(crate) server: Option<PathBuf>,
    /// Multiplies every count.
    pub(crate) scale: f64,
    /// At least 1.
    pub(crate) repeat: usize,
    pub(crate) without_kamailio: bool,
    pub(crate) postgres: Option<String>,
    /// Lines of TOML for xcapd.
    pub(crate) settings: Vec<String>,
    pub(crate) scratch: Option<PathBuf>,
}

struct Comparison {
    options: Options,
    lab: Lab,
    report: Report,
}

/// A part that fails is named in the report, and the others still run.
pub(crate) async fn run(options: Options) -> anyhow::Result<Report> {
    let peer_rows = [Row::Subscribe, Row::SmallFanOut, Row::Growth, Row::Get];
    let lab = Lab::new(
        &options,
        options.wants(&peer_rows) && !options.without_kamailio,
    )?;
    let version = lab.kamailio.as_ref().map(|peer| peer.version.clone());
    let mut comparison = Comparison {
        report: Report::new(&options, version),
        options,
        lab,
    };
    comparison.targets().await;
    comparison.heavy_user().await;
    comparison.extras().await;
    comparison.report.sort();
    Ok(comparison.report)
}

impl Options {
    fn wants(&self, any_of: &[Row]) -> bool {
        self.rows.is_empty() || any_of.iter().any(|row| self.rows.contains(row))
    }

    fn scaled(&self, count: u32) -> u32 {
        scaled(count, self.scale)
    }
}

fn scaled(count: u32, scale: f64) -> u32 {
    ((f64::from(count) * scale).round() as u32).max(10)
}
