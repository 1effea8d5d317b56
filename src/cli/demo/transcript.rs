//! How the demo looks.

use std::io::{self, IsTerminal, Write};

use clap::builder::styling::{AnsiColor, Style};

use crate::client::Direction;

const BOLD: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
const GOOD: Style = AnsiColor::Green.on_default();

/// The fields that matter to the demo. The rest is routing.
const HIGHLIGHTED: [&str; 4] = [
    "Event:",
    "Expires:",
    "P-Asserted-Identity:",
    "Subscription-State:",
];

pub(super) struct Transcript {
    colour: bool,
}

impl Transcript {
    pub(super) fn new() -> Self {
        Self {
            colour: io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none(),
        }
    }

    pub(super) fn heading(&mut self, text: &str) -> io::Result<()> {
        self.line("\n", BOLD, &format!("== {text} ==\n"))
    }

    pub(super) fn say(&mut self, text: &str) -> io::Result<()> {
        self.line("", Style::new(), text)
    }

    /// Something that has been checked.
    pub(super) fn confirm(&mut self, text: &str) -> io::Result<()> {
        self.line("\n", GOOD, &format!("ok: {text}"))
    }

    /// A whole SIP message, as Alice sent or received it.
    pub(super) fn sip(&mut self, direction: Direction, message: &str) -> io::Result<()> {
        let (way, colour) = match direction {
            Direction::Sent => ("Alice --> xcapd", AnsiColor::Cyan),
            Direction::Received => ("Alice <-- xcapd", AnsiColor::Yellow),
        };
        let style = colour.on_default();
        self.line("\n  ", style.bold(), way)?;
        let mut in_body = false;
        for (number, line) in message.trim_end().lines().enumerate() {
            in_body |= line.is_empty();
            let highlighted =
                number == 0 || in_body || HIGHLIGHTED.iter().any(|name| line.starts_with(name));
            self.line("  | ", if highlighted { style } else { FAINT }, line)?;
        }
        Ok(())
    }

    /// A document, pointing at the lines that `before` lacks.
    pub(super) fn document(&mut self, text: &str, before: &str) -> io::Result<()> {
        self.say("")?;
        for line in text.lines() {
            if before.lines().any(|old| old == line) {
                self.line("  | ", FAINT, line)?;
            } else {
                self.line("  | ", GOOD.bold(), &format!("{line}    <== changed"))?;
            }
        }
        Ok(())
    }

    fn line(&mut self, margin: &str, style: Style, text: &str) -> io::Result<()> {
        let style = if self.colour { style } else { Style::new() };
        writeln!(io::stdout(), "{margin}{style}{text}{style:#}")
    }
}
