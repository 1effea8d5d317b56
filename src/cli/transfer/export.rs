//! `xcapd export`.

use std::{collections::BTreeMap, fs, io::Write, path::PathBuf};

use anyhow::Context;

use super::tree;
use crate::{
    admin::transfer::ExportPage,
    cli::{
        admin::Endpoint,
        terminal::{count, progress},
    },
    xcap::uri::{DocumentName, FileLayout},
};

/// Write the server's documents to a folder, one plain file each
///
/// A file's path is its document's name. Files that are up to date are not touched, so the
/// folder can live in git. For ETags, history and one moment's snapshot, use `xcapd backup`.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xcapd export documents
  xcapd export --prune --organisation MCO-12345 mco-12345")]
pub(in crate::cli) struct Export {
    /// The folder, which is made if need be
    dir: PathBuf,
    /// Only this organisation's documents
    #[arg(long, value_name = "NAME")]
    organisation: Option<String>,
    /// Remove the files of documents that are not in this export
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    endpoint: Endpoint,
}

impl Export {
    pub(in crate::cli) async fn run(self) -> anyhow::Result<()> {
        let (api, dir) = (self.endpoint.api()?, &self.dir);
        let fetch = async |after| -> anyhow::Result<ExportPage> {
            let query = [
                ("organisation", self.organisation.clone()),
                ("after", after),
            ];
            api.get("export", &query).await
        };
        let mut page = fetch(None).await?;
        fs::create_dir_all(dir).with_context(|| format!("cannot make {}", dir.display()))?;
        // A file keeps the spelling of its name that it has.
        let mut unvisited: BTreeMap<_, _> = (tree::scan(dir)?.into_iter())
            .filter_map(|found| Some((found.name.ok()?, found.path)))
            .collect();
        let mut layout = FileLayout::default();
        for path in unvisited.values() {
            layout.reserve(path.strip_prefix(dir)?);
        }
        let bar = progress("Exporting", page.total)?;
        let (mut exported, mut written) = (0, 0);
        loop {
            for document in &page.documents {
                let name: DocumentName = document
                    .name
                    .parse()
                    .context("the server sent a bad name")?;
                let path = unvisited
                    .remove(&name)
                    .unwrap_or_else(|| dir.join(layout.add(&name)));
                let wrote = tree::write_names(&path, &name)
                    .and_then(|()| tree::write(&path, document.content.as_bytes()))
                    .with_context(|| format!("cannot write {}", path.display()))?;
                written += usize::from(wrote);
                exported += 1;
                bar.inc(1);
            }
            match page.next {
                Some(next) => page = fetch(Some(next)).await?,
                None => break,
            }
        }
        drop(bar);

        let (documents, stale) = (count(exported, "document"), count(unvisited.len(), "file"));
        let mut summary = format!(
            "exported {documents} to {}: {written} written",
            dir.display()
        );
        if self.prune {
            for path in unvisited.values() {
                tree::remove(dir, path)
                    .with_context(|| format!("cannot remove {}", path.display()))?;
            }
            summary += &format!(", {} removed", unvisited.len());
        } else if !unvisited.is_empty() {
            summary += &format!("; --prune would remove {stale}");
        }
        writeln!(std::io::stdout(), "{summary}")?;
        Ok(())
    }
}
