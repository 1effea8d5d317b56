//! What an import did, or would do.

use serde::{Deserialize, Serialize};

use crate::documents::inspect::Problem;

/// Of errors, and of warnings. Nobody reads past these.
const MAX_LISTED: usize = 1000;

#[derive(Debug, Default, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct Imported {
    /// False after a dry run or any error: then nothing has changed.
    pub(crate) applied: bool,
    pub(crate) created: Vec<String>,
    pub(crate) changed: Vec<String>,
    pub(crate) deleted: Vec<String>,
    pub(crate) unchanged: usize,
    /// These two count the problems that are not listed, too.
    pub(crate) errors: usize,
    pub(crate) warnings: usize,
    pub(crate) problems: Vec<FileProblem>,
}

#[derive(Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub(crate) struct FileProblem {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) problem: Problem,
}

impl Imported {
    pub(crate) fn add_problem(&mut self, name: &str, problem: Problem) {
        let count = match problem.refuses {
            true => &mut self.errors,
            false => &mut self.warnings,
        };
        *count += 1;
        if *count <= MAX_LISTED {
            let name = name.to_owned();
            self.problems.push(FileProblem { name, problem });
        }
    }
}
