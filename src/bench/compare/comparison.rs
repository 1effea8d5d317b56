//! What the workloads of one comparison share.

use super::{launcher::Launcher, options::Options, report::Report};

pub(super) struct Comparison {
    pub(super) options: Options,
    pub(super) launcher: Launcher,
    pub(super) report: Report,
}
