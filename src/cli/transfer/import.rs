//! `xcapd import`.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use anyhow::ensure;
use bytes::Bytes;
use foldhash::HashMap;
use hyper::Method;
use indicatif::ProgressBar;
use tokio::sync::mpsc;

use super::tree;
use crate::{
    admin::transfer::{Document, UPLOAD_TIMEOUT},
    cli::{
        admin::Endpoint,
        read,
        terminal::{count, print_json, progress, sanitize, severity},
    },
    documents::{Imported, Problem},
    xcap::uri::DocumentName,
    xml,
};

/// Far above any server's limit, so that a stray disk image is not read into memory.
const MAX_FILE: u64 = 256 << 20;
/// Lines are sent in pieces of about this size.
const CHUNK_BYTES: usize = 64 << 10;

/// Store a folder of documents in a running server: all of them, or none if any is bad
///
/// A file's path is its document's name, as `xcapd export` writes it. Every file is checked
/// first. Those that differ from what is stored are then written in one transaction, and their
/// subscribers are told. The others keep their ETags.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  xcapd import --dry-run documents
  xcapd import documents
  xcapd import --prune --organisation MCO-12345 mco-12345")]
pub(in crate::cli) struct Import {
    /// The folder. Files at its top, and hidden ones, are passed over
    dir: PathBuf,
    /// Check everything and list what would change, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also delete the documents that an export would hold and the folder does not
    #[arg(long)]
    prune: bool,
    /// Prune only this organisation's documents
    #[arg(long, value_name = "NAME", requires = "prune")]
    organisation: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    endpoint: Endpoint,
}

type Files = Vec<(DocumentName, PathBuf)>;

impl Import {
    pub(in crate::cli) async fn run(self) -> anyhow::Result<ExitCode> {
        let api = self.endpoint.api()?;
        let (files, unreadable) = scan(&self.dir)?;
        // The server still judges the other files, so that one run lists every error.
        let dry_run = self.dry_run || !unreadable.is_empty();
        let query = [
            ("dry_run", Some(dry_run.to_string())),
            (
                "prune",
                Some((self.prune && unreadable.is_empty()).to_string()),
            ),
            ("organisation", self.organisation.clone()),
        ];
        let request = api.request(Method::POST, "import", &query)?;
        let bar = progress("Checking", files.len())?;
        bar.enable_steady_tick(Duration::from_secs(1));
        let (chunks, mut body) = mpsc::channel(4);
        std::thread::spawn({
            let (files, bar) = (files.clone(), bar.clone());
            move || send(&files, &chunks, &bar)
        });
        let body = futures_util::stream::poll_fn(move |context| {
            let broken = || Some(Err(io::Error::other("the files could not all be read")));
            body.poll_recv(context)
                .map(|item| item.unwrap_or_else(broken))
        });
        let response = api.upload(request, body, 2 * UPLOAD_TIMEOUT).await;
        bar.finish_and_clear();
        let mut report: Imported = response?;

        let paths: HashMap<_, _> = files
            .iter()
            .map(|(name, path)| (name.as_str(), path))
            .collect();
        for problem in &mut report.problems {
            if let Some(path) = paths.get(problem.name.as_str()) {
                problem.name = path.display().to_string();
            }
        }
        for (path, problem) in unreadable {
            report.add_problem(&path.display().to_string(), problem);
        }
        report.problems.sort_by(|a, b| a.name.cmp(&b.name));
        match self.json {
            true => print_json(&report)?,
            false => print(&report)?,
        }
        Ok(ExitCode::from(u8::from(report.errors > 0)))
    }
}

/// The files that can be sent, and what is wrong with the others.
fn scan(dir: &Path) -> anyhow::Result<(Files, Vec<(PathBuf, Problem)>)> {
    let found = tree::scan(dir)?;
    ensure!(
        !found.is_empty(),
        "{} holds no documents: they go in <AUID>/global/ and <AUID>/users/<XUI>/",
        dir.display()
    );
    let (mut files, mut unreadable) = (Vec::new(), Vec::new());
    let bar = progress("Reading", found.len())?;
    for tree::Found { path, name } in bar.wrap_iter(found.into_iter()) {
        match (name.map_err(Problem::error)).and_then(|name| read(&path).map(|_| name)) {
            Ok(name) => files.push((name, path)),
            Err(problem) => unreadable.push((path, problem)),
        }
    }
    Ok((files, unreadable))
}

/// A file's text, converted to UTF-8.
fn read(path: &Path) -> Result<String, Problem> {
    let metadata = fs::metadata(path).map_err(Problem::error)?;
    if !metadata.is_file() {
        return Err(Problem::error(
            "this is not a plain file, nor a link to one",
        ));
    }
    if metadata.len() > MAX_FILE {
        return Err(Problem::error("this is too large to be a document"));
    }
    let bytes = read::at_most(path, MAX_FILE).map_err(Problem::error)?;
    String::from_utf8(xml::to_utf8(&bytes)?.into_owned()).map_err(Problem::error)
}

fn line(name: &DocumentName, path: &Path, chunk: &mut Vec<u8>) -> io::Result<()> {
    let unreadable = |problem: Problem| format!("{}: {}", path.display(), problem.message);
    let content = read(path).map_err(unreadable).map_err(io::Error::other)?;
    let name = name.to_string();
    serde_json::to_writer(&mut *chunk, &Document { name, content })?;
    writeln!(chunk)
}

/// Ends with `None`. Without that the request is broken off, so that the server, which may be
/// asked to prune, never takes a part for the whole.
fn send(files: &Files, chunks: &mpsc::Sender<Option<io::Result<Bytes>>>, bar: &ProgressBar) {
    let mut chunk = Vec::new();
    for (place, (name, path)) in (1..).zip(files) {
        let added = line(name, path, &mut chunk);
        if added.is_err() || chunk.len() >= CHUNK_BYTES || place == files.len() {
            let failed = added.is_err();
            let item = added.map(|()| std::mem::take(&mut chunk).into());
            // If the server has hung up, its response says why.
            if chunks.blocking_send(Some(item)).is_err() || failed {
                return;
            }
            bar.set_position(place as u64);
        }
    }
    bar.set_message("Finishing");
    let _ = chunks.blocking_send(None);
}

fn print(report: &Imported) -> io::Result<()> {
    let (mut out, mut err) = (io::BufWriter::new(io::stdout().lock()), io::stderr().lock());
    for listed in &report.problems {
        let Problem {
            line,
            message,
            refuses,
        } = &listed.problem;
        let line = line.map(|line| format!(":{line}")).unwrap_or_default();
        let kind = severity(*refuses);
        writeln!(
            err,
            "{}",
            sanitize(&format!("{}{line}: {kind}: {message}", listed.name))
        )?;
    }
    let unlisted = (report.errors + report.warnings).saturating_sub(report.problems.len());
    if unlisted > 0 {
        writeln!(err, "and {unlisted} more")?;
    }
    if report.errors > 0 {
        return writeln!(
            err,
            "xcapd: {}; nothing was changed",
            count(report.errors, "error")
        );
    }
    let lists = [
        ("create", &report.created),
        ("change", &report.changed),
        ("delete", &report.deleted),
    ];
    for (verb, names) in lists.iter().filter(|_| !report.applied) {
        for name in *names {
            writeln!(out, "{verb} {}", sanitize(name))?;
        }
    }
    let counts = lists.map(|(verb, names)| match report.applied {
        true => format!("{} {verb}d", names.len()),
        false => format!("{} to {verb}", names.len()),
    });
    let heading = if report.applied {
        "imported"
    } else {
        "dry run"
    };
    writeln!(
        out,
        "{heading}: {}, {} unchanged",
        counts.join(", "),
        report.unchanged
    )?;
    out.flush()
}
