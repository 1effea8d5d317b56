//! What a comparison is asked to run.

use std::path::PathBuf;

use serde::Serialize;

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

/// What the heavy user does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum HeavyLoad {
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
