//! Showing the API's responses.

use std::{
    collections::BTreeMap,
    io::{self, Write},
    time::Duration,
};

use serde::Serialize;

use crate::{
    cli::terminal::{print_json, sanitize},
    notifier::query::BehindReason,
    util::time::Timestamp,
};

#[derive(clap::Args)]
pub(super) struct Output {
    /// Print the admin API's JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl Output {
    /// `describe` gives whole lines, which may hold untrusted text.
    pub(super) fn show<T: Serialize>(
        &self,
        response: &T,
        describe: impl FnOnce(&T) -> String,
    ) -> anyhow::Result<()> {
        match self.json {
            true => print_json(response),
            false => Ok(io::stdout().write_all(sanitize(&describe(response)).as_bytes())?),
        }
    }
}

/// One line a row, in columns.
pub(super) fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let one_line = |cell: String| cell.replace(char::is_control, " ");
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(one_line)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    // One long value must not push every row off the screen.
    let widths: [_; N] = std::array::from_fn(|column| width(column).unwrap_or(0).min(60));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths);
        let padded: String = cells
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect();
        padded.trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

pub(super) fn time(time: Timestamp) -> String {
    // The year 9999, past which RFC 3339 has no form.
    let time = time.min(Timestamp(253_402_300_799_000));
    humantime::format_rfc3339_seconds(time.system_time()).to_string()
}

pub(super) fn duration(duration: Duration) -> String {
    humantime::format_duration(Duration::from_secs(duration.as_secs())).to_string()
}

pub(super) fn reason(reason: BehindReason) -> &'static str {
    match reason {
        BehindReason::Queued => "queued",
        BehindReason::RateLimited => "rate-limited",
        BehindReason::AwaitingAnswer => "awaiting its answer",
        BehindReason::NotAnswering => "not answering",
        BehindReason::Retrying => "being retried",
        BehindReason::Unreachable => "unreachable",
        BehindReason::Suppressed => "suppressed",
        BehindReason::Storing => "being stored",
        BehindReason::Lost => "lost",
    }
}

pub(super) fn behind_counts(counts: &BTreeMap<BehindReason, u64>) -> String {
    let count = |(&why, count)| format!("{count} {}", reason(why));
    match counts.is_empty() {
        true => "none".to_owned(),
        false => counts.iter().map(count).collect::<Vec<_>>().join(", "),
    }
}

/// Empty if every node answered.
pub(super) fn incomplete(silent_nodes: u32) -> String {
    match silent_nodes {
        0 => String::new(),
        nodes => format!("Incomplete: {nodes} of the nodes did not answer.\n"),
    }
}

/// One line for each name and its value.
pub(super) fn fields<'a>(rows: impl IntoIterator<Item = (&'a str, String)>) -> String {
    table(rows.into_iter().map(|(name, value)| [name.into(), value]))
}
