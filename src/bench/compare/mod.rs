//! Runs the same loads against xcapd, Kamailio and a bare responder, and holds xcapd to its targets.

mod comparison;
mod extras;
mod heavy;
mod kamailio;
mod launcher;
mod line;
mod meter;
mod options;
mod plot;
mod process;
mod report;
mod targets;
mod testbed;

use self::{comparison::Comparison, launcher::Launcher, options::Row, report::Report};
pub(crate) use options::Options;

/// A part that fails is named in the report, and the others still run.
pub(crate) async fn run(options: Options) -> anyhow::Result<Report> {
    let peer_rows = [Row::Subscribe, Row::SmallFanOut, Row::Growth, Row::Get];
    let launcher = Launcher::new(
        &options,
        options.wants(&peer_rows) && !options.without_kamailio,
    )?;
    let version = launcher.kamailio.as_ref().map(|peer| peer.version.clone());
    let mut comparison = Comparison {
        report: Report::new(&options, version),
        options,
        launcher,
    };
    comparison.targets().await;
    comparison.heavy_user().await;
    comparison.extras().await;
    comparison.report.sort();
    Ok(comparison.report)
}
