//! `xcapd backup` and `xcapd restore`.

use std::path::PathBuf;

use super::{runtime::block_on, terminal::progress_bar};
use crate::{
    config::Config,
    store::backup::{self, Existing},
};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Copy every document, with its ETag and history, to one file
    ///
    /// Servers may go on running: the file holds the store as it was at one moment. It suits
    /// either engine, and appears whole or not at all. Subscriptions are not in it.
    #[command(after_help = "\
Examples:
  xcapd backup --config xcapd.toml monday.backup
  xcapd backup --config xcapd.toml --replace nightly.backup")]
    Backup {
        #[command(flatten)]
        store: Location,
        /// Overwrite FILE if it is an earlier backup
        #[arg(long)]
        replace: bool,
        /// The file to write
        file: PathBuf,
    },
    /// Fill a store from a backup, keeping ETags and history
    ///
    /// Stop every server that uses the store first. The whole file is checked before anything
    /// is written, and a restore that fails changes nothing.
    #[command(after_help = "\
Examples:
  Go back to Monday's documents:
    xcapd restore --config xcapd.toml --replace monday.backup
  Move from SQLite to PostgreSQL:
    xcapd backup --config sqlite.toml move.backup
    xcapd restore --config postgres.toml move.backup")]
    Restore {
        #[command(flatten)]
        store: Location,
        /// Discard the documents and history that the store has; its subscriptions stay
        #[arg(long)]
        replace: bool,
        /// A file made by `xcapd backup`
        file: PathBuf,
    },
}

#[derive(clap::Args)]
pub(super) struct Location {
    /// The server's configuration, which says where its store is [default: the store in
    /// ./xcapd-data]
    #[arg(short, long, value_name = "CONFIG")]
    config: Option<PathBuf>,
}

impl Command {
    pub(super) fn run(self) -> anyhow::Result<()> {
        let (Self::Backup {
            store,
            replace,
            file,
        }
        | Self::Restore {
            store,
            replace,
            file,
        }) = &self;
        let config = match &store.config {
            Some(path) => Config::read(path)?,
            None => Config::default(),
        };
        let (store, data_dir) = (&config.store, &config.data_dir);
        let existing = match replace {
            true => Existing::Replace,
            false => Existing::Refuse,
        };
        let bar = progress_bar("{spinner} {bytes} in {elapsed}")?;
        let progress = move |bytes| bar.set_position(bytes);
        block_on(async {
            if let Self::Backup { .. } = self {
                let summary = backup::write(store, data_dir, file, existing, progress).await?;
                println!("backed up {summary} to {}", file.display());
            } else {
                let summary = backup::restore(store, data_dir, file, existing, progress).await?;
                println!("restored {summary} from {}", file.display());
            }
            Ok(())
        })
    }
}
