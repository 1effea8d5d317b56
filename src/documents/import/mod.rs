//! Storing many documents at once: all of them, or none if any is bad.
//!
//! Files are validated as they arrive, and only those that change something are kept.

mod check;
mod order;
mod report;

use std::{collections::BTreeMap, sync::Arc};

use foldhash::HashSet;
use serde::Deserialize;
use tokio::sync::OwnedSemaphorePermit;

pub(crate) use self::report::Imported;
use self::{
    check::{Checked, PlannedState, check},
    order::Planned,
};
use super::{
    audit, export::File, failure::Failure, inspect::Problem, listing::Query, service::Documents,
};
use crate::{
    store::{Write, WriteConflict},
    usage::Caller,
    util::time::Timestamp,
    xcap::uri::{DocumentKey, DocumentName},
};

/// What the store takes in one transaction.
const MAX_CHANGES: usize = 100_000;
/// What a file costs in memory besides its name and its content.
const FILE_OVERHEAD: usize = 128;

#[derive(Clone, Debug, Default, Deserialize, utoipa::IntoParams)]
#[serde(default, deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ImportOptions {
    pub(crate) dry_run: bool,
    /// Also delete what an export would hold and the import does not.
    pub(crate) prune: bool,
    /// Prune only this organisation's documents.
    pub(crate) organisation: Option<String>,
}

/// An import under way. Dropping it changes nothing.
pub(crate) struct Import {
    documents: Arc<Documents>,
    caller: Caller,
    options: ImportOptions,
    /// Every file so far, by where it is stored.
    files: BTreeMap<DocumentKey, DocumentName>,
    waiting: Vec<File>,
    planned: Vec<Planned>,
    report: Imported,
    held_bytes: u64,
    _lock: OwnedSemaphorePermit,
}

impl Documents {
    pub(crate) async fn import(
        self: &Arc<Self>,
        caller: &Caller,
        options: ImportOptions,
    ) -> Result<Import, Failure> {
        let starting = async {
            self.catch_up().await?;
            // Refuses one who administers nothing, or not that organisation.
            self.walk(caller, &options.scope(), None, |_| false)?;
            (self.importing.clone().try_acquire_owned()).map_err(|_| Failure::Busy)
        };
        let lock = starting
            .await
            .inspect_err(|failure| refused(caller, failure))?;
        Ok(Import {
            documents: self.clone(),
            caller: caller.clone(),
            options,
            files: BTreeMap::new(),
            waiting: Vec::new(),
            planned: Vec::new(),
            report: Imported::default(),
            held_bytes: 0,
            _lock: lock,
        })
    }
}

fn refused(caller: &Caller, failure: &Failure) {
    audit::refused(caller, "import", "", failure);
}

impl ImportOptions {
    fn scope(&self) -> Query {
        Query {
            organisation: self.organisation.clone(),
            ..Query::default()
        }
    }
}

impl Import {
    /// Validates some more files. A bad file is no failure here: it goes into the report.
    pub(crate) async fn add(&mut self, files: Vec<File>) -> Result<(), Failure> {
        let outcome = self.try_add(files).await;
        outcome.inspect_err(|failure| refused(&self.caller, failure))
    }

    /// Commits, unless this is a dry run or a file was bad.
    pub(crate) async fn finish(self) -> Result<Imported, Failure> {
        let caller = self.caller.clone();
        // A task of its own, so that a client that hangs up leaves no write without its audit line.
        let outcome = tokio::spawn(self.try_finish()).await;
        let outcome = outcome.unwrap_or_else(|error| Err(Failure::Internal(error.to_string())));
        outcome.inspect_err(|failure| refused(&caller, failure))
    }

    async fn try_add(&mut self, files: Vec<File>) -> Result<(), Failure> {
        let (documents, caller) = (self.documents.clone(), self.caller.clone());
        let check_one = move |file| check(&documents, &caller, file, None);
        let checking = move || Vec::from_iter(files.into_iter().map(check_one));
        let mut ready = Vec::new();
        let author = self.caller.identity.as_ref();
        for checked in self.documents.work_for(author, checking).await? {
            let name = &checked.file.name;
            self.hold(FILE_OVERHEAD + 2 * name.as_str().len())?;
            let duplicate =
                (checked.key.clone()).and_then(|key| self.files.insert(key, name.clone()));
            if let Some(duplicate) = duplicate {
                let problem = Problem::error(format!("{duplicate} is the same document"));
                self.report.add_problem(name.as_str(), problem);
            } else if checked.must_wait {
                self.hold(checked.file.body.len())?;
                self.waiting.push(checked.file);
            } else {
                ready.push(checked);
            }
        }
        self.plan(ready).await
    }

    /// Reports the problems of these files, and keeps the good ones that change something.
    async fn plan(&mut self, mut files: Vec<Checked>) -> Result<(), Failure> {
        files.retain_mut(|checked| {
            let is_good = !checked.problems.iter().any(|problem| problem.refuses);
            for problem in checked.problems.drain(..) {
                self.report.add_problem(checked.file.name.as_str(), problem);
            }
            is_good
        });
        let of_equal_size = |checked: &Checked| {
            let stored = checked.stored.as_ref()?;
            (stored.size == checked.file.body.len() as u64)
                .then_some((checked.key.clone()?, stored.version))
        };
        let wanted: Vec<_> = files.iter().filter_map(of_equal_size).collect();
        let mut bodies = self.documents.store.bodies(&wanted).await?.into_iter();
        for checked in files {
            let stored = of_equal_size(&checked).and_then(|_| bodies.next()?);
            if stored.is_some_and(|(_, body)| body == checked.file.body) {
                self.report.unchanged += 1;
            } else if let Some(key) = checked.key {
                self.hold(checked.file.body.len())?;
                self.push(Planned {
                    name: checked.file.name,
                    key,
                    expected: checked.stored.map(|stored| stored.etag),
                    body: Some(checked.file.body),
                    claim: checked.claim,
                })?;
            }
        }
        Ok(())
    }

    fn hold(&mut self, bytes: usize) -> Result<(), Failure> {
        let limit = self.documents.settings.max_import_size;
        self.held_bytes += bytes as u64;
        match self.held_bytes <= limit.0 {
            true => Ok(()),
            false => Err(Failure::BadRequest(format!(
                "the import changes more than {limit} (documents.max_import_size)"
            ))),
        }
    }

    fn push(&mut self, write: Planned) -> Result<(), Failure> {
        if self.planned.len() == MAX_CHANGES {
            let reason = format!("one import may change at most {MAX_CHANGES} documents");
            return Err(Failure::BadRequest(reason));
        }
        let list = match (write.expected, &write.body) {
            (None, _) => &mut self.report.created,
            (Some(_), Some(_)) => &mut self.report.changed,
            (Some(_), None) => &mut self.report.deleted,
        };
        list.push(write.name.to_string());
        self.planned.push(write);
        Ok(())
    }

    /// Plans the deletes, and validates the files that had to wait for all the others.
    fn resolve_waiting(&mut self) -> Result<Vec<Checked>, Failure> {
        let (documents, caller) = (self.documents.clone(), self.caller.clone());
        let mut pruned = HashSet::default();
        let mut outcome = Ok(());
        if self.options.prune {
            documents.walk(&caller, &self.options.scope(), None, |(key, stored)| {
                if !self.files.contains_key(&key) && documents.may_replace(&caller, &key) {
                    pruned.insert(key.clone());
                    outcome = self.push(Planned {
                        name: key.to_name(),
                        key,
                        expected: Some(stored.etag),
                        body: None,
                        claim: None,
                    });
                }
                outcome.is_ok()
            })?;
        }
        outcome?;
        let planned = PlannedState {
            files: &self.files,
            pruned: &pruned,
        };
        let again = |file: File| {
            self.held_bytes -= file.body.len() as u64;
            check(&documents, &caller, file, Some(&planned))
        };
        Ok(self.waiting.drain(..).map(again).collect())
    }

    async fn try_finish(mut self) -> Result<Imported, Failure> {
        let (documents, author) = (self.documents.clone(), self.caller.identity.clone());
        let resolving = move || (self.resolve_waiting(), self);
        let (last, mut this) = documents.work_for(author.as_ref(), resolving).await?;
        this.plan(last?).await?;
        let (store, mut report) = (&this.documents.store, this.report);
        let claims = this.planned.iter().filter_map(|write| write.claim.as_ref());
        let claims: Vec<_> = claims.map(|claim| claim.name.clone()).collect();
        let planned = order::by_claims(this.planned, store.holders(&claims).await?, &mut report);
        if report.errors > 0 {
            let reason = format!("the files have {} errors", report.errors);
            refused(&this.caller, &Failure::BadRequest(reason));
        } else if !this.options.dry_run {
            commit(&this.documents, &this.caller, &planned, &mut report).await?;
        }
        Ok(report)
    }
}

async fn commit(
    documents: &Documents,
    caller: &Caller,
    planned: &[Planned],
    report: &mut Imported,
) -> Result<(), Failure> {
    let at = Timestamp::now();
    let write = |planned: &Planned| Write {
        key: planned.key.clone(),
        expected: planned.expected,
        body: planned.body.clone(),
        unique_names: planned.claim.iter().map(|c| c.name.clone()).collect(),
        author: caller.identity.clone(),
        at,
    };
    let writes = planned.iter().map(write).collect();
    match documents.store.commit_all(writes).await? {
        Ok(committed) => {
            report.applied = true;
            for (write, committed) in planned.iter().zip(&committed) {
                audit::imported(caller, &write.key, committed.etag);
                tokio::task::coop::consume_budget().await;
            }
            if let Some(last) = committed.last() {
                documents.wait_for_version(last.version).await;
            }
        }
        Err((index, refusal)) => {
            let write = &planned[index];
            let problem = match (refusal, &write.claim) {
                (WriteConflict::NameTaken(_), Some(claim)) => claim.if_taken.clone().into(),
                _ => Problem::error("somebody else changed this document during the import"),
            };
            refused(caller, &Failure::Busy);
            report.add_problem(write.name.as_str(), problem);
        }
    }
    Ok(())
}
