//! What the commands share in writing to a terminal.

use std::io;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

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

/// Shown only on a terminal.
pub(super) fn progress(doing: &'static str, length: usize) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg:9} {wide_bar} {pos}/{len} {elapsed}")?;
    Ok(ProgressBar::new(length as u64)
        .with_style(style)
        .with_message(doing)
        .with_finish(ProgressFinish::AndClear))
}

pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
