//! `xcapd completions`.

use std::io::{self, Write};

use clap_complete::Shell;

const EXAMPLES: &str = "\
Examples:
  xcapd completions bash > ~/.local/share/bash-completion/completions/xcapd
  xcapd completions zsh > ~/.zfunc/_xcapd
  xcapd completions fish > ~/.config/fish/completions/xcapd.fish";

/// Print a script that lets a shell complete these commands
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, mut root: clap::Command) -> anyhow::Result<()> {
        // Into memory, because the generator panics if its output is closed.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut root, "xcapd", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}
