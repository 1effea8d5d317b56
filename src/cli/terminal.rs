//! What the commands share in writing to a terminal.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// A line on standard error.
pub(super) fn note(text: &str) {
    eprintln!("xcapd: {}", sanitize(text));
}

/// It is no failure if the reader, such as `head`, closes standard output early.
pub(super) fn ignore_broken_pipe(outcome: anyhow::Result<()>) -> anyhow::Result<()> {
    outcome.or_else(|error| match error.downcast_ref().map(io::Error::kind) {
        Some(io::ErrorKind::BrokenPipe) => Ok(()),
        _ => Err(error),
    })
}

/// Without the control characters by which a server's text could command a terminal.
pub(super) fn sanitize(text: &str) -> String {
    let is_control = |c: char| c.is_control() && !matches!(c, '\n' | '\t');
    text.replace("\r\n", "\n").replace(is_control, "\u{fffd}")
}

/// JSON with the control characters escaped that it may hold bare: DEL and the C1 set.
pub(super) fn sanitize_json(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            '\u{7f}'..='\u{9f}' => escaped += &format!("\\u{:04x}", u32::from(character)),
            _ => escaped.push(character),
        }
    }
    escaped
}

pub(super) fn print_json(value: &impl Serialize) -> anyhow::Result<()> {
    let json = sanitize_json(&serde_json::to_string_pretty(value)?);
    Ok(writeln!(io::stdout(), "{json}")?)
}

/// Shown only on a terminal, and cleared at its end.
pub(super) fn progress_bar(template: &str) -> anyhow::Result<ProgressBar> {
    let bar = ProgressBar::no_length().with_style(ProgressStyle::with_template(template)?);
    Ok(bar.with_finish(ProgressFinish::AndClear))
}

pub(super) fn progress(doing: &'static str, length: usize) -> anyhow::Result<ProgressBar> {
    let bar = progress_bar("{msg:9} {wide_bar} {pos}/{len} {elapsed}")?.with_message(doing);
    bar.set_length(length as u64);
    Ok(bar)
}

/// The word for a finding, by whether the server would refuse the document for it.
pub(super) fn severity(refuses: bool) -> &'static str {
    if refuses { "error" } else { "warning" }
}

pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
