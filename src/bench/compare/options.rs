//! What a comparison is asked to run.

use std::{num::NonZeroUsize, path::PathBuf};

use serde::Serialize;

/// A part of the report that can be asked for alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Row {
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

/// What the heavy user does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(super) enum HeavyLoad {
    RootSpellings,
    HomeSpellings,
    Elements,
    Puts,
    NodeGets,
    Groups,
    LongIds,
    ForeignId,
}

impl HeavyLoad {
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::RootSpellings => "2,000 spellings of a 2 MB element",
            Self::HomeSpellings => "8 × 2,000 spellings of a home of 1,000",
            Self::Elements => "256 × 2,000 elements, then a PUT",
            Self::Puts => "24 PUTs of 2 MB at once",
            Self::NodeGets => "300 node GETs at once",
            Self::Groups => "30 groups of 2 MB",
            Self::LongIds => "A stranger in 200 groups with long IDs",
            Self::ForeignId => "Group IDs of another organisation",
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run only these rows
    #[arg(long, value_delimiter = ',')]
    pub(super) rows: Vec<Row>,
    /// Run only these loads of the row `heavy`
    #[arg(long, value_delimiter = ',')]
    pub(super) loads: Vec<HeavyLoad>,
    /// The xcapd to measure [default: this one]
    #[arg(long, value_name = "PROGRAM")]
    pub(super) server: Option<PathBuf>,
    /// Multiply every count by this
    #[arg(long, default_value = "1", value_parser = scale)]
    pub(super) scale: f64,
    /// Run short rows this many times, and take the median
    #[arg(long, default_value = "3", value_name = "TIMES")]
    pub(super) repeat: NonZeroUsize,
    /// Leave Kamailio out
    #[arg(long)]
    pub(super) without_kamailio: bool,
    /// A PostgreSQL database that nothing else uses, for the row `cluster`
    #[arg(long, value_name = "URL")]
    pub(super) postgres: Option<String>,
    /// Add a line to xcapd's configuration, with a dotted key. The report names it
    #[arg(long, value_name = "TOML")]
    pub(super) set: Vec<String>,
    /// Where the servers keep their data [default: the system's temporary folder]
    #[arg(long, value_name = "FOLDER")]
    pub(super) scratch: Option<PathBuf>,
}

fn scale(text: &str) -> Result<f64, &'static str> {
    let scale = text.parse().ok().filter(|&n| n > 0.0 && n <= 50.0);
    scale.ok_or("it must be a number above 0 and at most 50")
}

impl Options {
    pub(super) fn wants(&self, any_of: &[Row]) -> bool {
        self.rows.is_empty() || any_of.iter().any(|row| self.rows.contains(row))
    }

    pub(super) fn scaled(&self, count: u32) -> u32 {
        scaled(count, self.scale)
    }
}

pub(super) fn scaled(count: u32, scale: f64) -> u32 {
    ((f64::from(count) * scale).round() as u32).max(10)
}
