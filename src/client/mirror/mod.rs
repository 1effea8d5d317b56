//! Local copies of the documents that a subscription reports.

mod files;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use self::files::{Files, LocalCopy};
use super::{Change, Edit, Error, Notification, XcapClient};
use crate::xcap::uri::{Auid, DocumentName, XcapRoot};

/// A directory of documents, laid out as they are below the XCAP root.
///
/// A copy is patched where it can be and fetched where it must be. It equals the server's as
/// canonical XML. Subscriptions to elements and attributes make no files.
pub struct Mirror {
    files: Files,
    client: XcapClient,
    /// Where to fetch from. Known once a notification has come.
    root: Option<XcapRoot>,
    held: BTreeSet<DocumentName>,
    /// To be fetched again, with the ETag last notified, if one was.
    stale: BTreeMap<DocumentName, Option<String>>,
}

/// What became of one document.
#[derive(Debug)]
pub struct Update {
    /// The document, relative to the XCAP root.
    pub uri: String,
    /// After an error the copy is as it was.
    pub outcome: Result<Outcome, Error>,
}

/// What was done to a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Written from a GET.
    Fetched(PathBuf),
    /// Brought to the new ETag with no GET.
    Patched(PathBuf),
    /// Removed, since the document is gone or may no longer be read.
    Removed(PathBuf),
}

/// One `<document>` of a notification.
struct Step {
    previous: Option<String>,
    new: Option<String>,
    edit: Edit,
}

impl Mirror {
    /// Makes the directory if need be. Copies from an earlier run are kept, and checked against
    /// the first notification.
    pub fn open(directory: impl AsRef<Path>, client: XcapClient) -> Result<Self, Error> {
        let (files, held) = Files::open(directory.as_ref())?;
        Ok(Self {
            files,
            client,
            root: None,
            held: held.into_iter().collect(),
            stale: BTreeMap::new(),
        })
    }

    /// Brings the copies to the state that `notification` tells. Gives what changed or failed.
    pub async fn apply(&mut self, notification: &Notification) -> Vec<Update> {
        let notified_root = notification.xcap_root.parse::<XcapRoot>().ok();
        self.root = self.client.root().or(notified_root.as_ref()).cloned();
        let mut updates = Vec::new();
        let mut steps = BTreeMap::<DocumentName, Vec<Step>>::new();
        for change in &notification.changes {
            let Change::Document {
                uri,
                previous_etag,
                new_etag,
                edit,
            } = change.clone()
            else {
                continue;
            };
            let mut roots = notified_root.iter().chain(&self.root);
            match roots.find_map(|root| name_under(root, &uri)) {
                Some(name) => steps.entry(name).or_default().push(Step {
                    previous: previous_etag,
                    new: new_etag,
                    edit,
                }),
                None => {
                    let why = "it names no document under the XCAP root";
                    let outcome = Err(Error::Protocol(why.into()));
                    updates.push(Update { uri, outcome });
                }
            }
        }
        // Only the server's own 404 removes a copy that the full state leaves out.
        let unlisted = self
            .held
            .iter()
            .filter(|name| notification.full_state && !steps.contains_key(name));
        for name in unlisted.cloned().collect::<Vec<_>>() {
            let outcome = self.fetch(&name, None).await;
            updates.extend(Update::of(&name, outcome));
        }
        for (name, steps) in steps {
            let outcome = self.follow(&name, steps).await;
            updates.extend(Update::of(&name, outcome));
        }
        updates
    }

    /// Whether a copy failed, or is not the notified version. No NOTIFY need follow to fix
    /// that, so call [`Self::catch_up`] after a pause.
    pub fn is_behind(&self) -> bool {
        !self.stale.is_empty()
    }

    /// Fetches the copies that [`Self::is_behind`] is about.
    pub async fn catch_up(&mut self) -> Vec<Update> {
        let mut updates = Vec::new();
        for (name, notified) in self.stale.clone() {
            let outcome = self.fetch(&name, notified).await;
            updates.extend(Update::of(&name, outcome));
        }
        updates
    }

    async fn follow(
        &mut self,
        name: &DocumentName,
        steps: Vec<Step>,
    ) -> Result<Option<Outcome>, Error> {
        let notified = steps.last().and_then(|step| step.new.clone());
        self.stale.insert(name.clone(), notified.clone());
        let Some(wanted) = notified.clone() else {
            return self.remove(name).await;
        };
        let patch = move |files: &Files, name: &DocumentName| match files.read(name) {
            Some(copy) if copy.etag == wanted => Some(Ok(None)),
            copy => {
                let patched = patched(copy?, &steps).filter(|copy| copy.etag == wanted)?;
                let written = files.write(name, &patched);
                Some(written.map(|()| Some(Outcome::Patched(files.path(name)))))
            }
        };
        match self.on_disk(name, patch).await {
            Some(outcome) => outcome.inspect(|_| drop(self.stale.remove(name))),
            None => self.fetch(name, notified).await,
        }
    }

    async fn fetch(
        &mut self,
        name: &DocumentName,
        notified: Option<String>,
    ) -> Result<Option<Outcome>, Error> {
        self.stale.insert(name.clone(), notified.clone());
        let url = format!("{}{name}", self.root.as_ref().map_or("", XcapRoot::as_str));
        let fetched = match self.on_disk(name, |files, name| files.read(name)).await {
            Some(copy) => self.client.get_if_changed(&url, &copy.etag).await,
            None => self.client.get(&url).await.map(Some),
        };
        let content = match fetched {
            Ok(Some(content)) => content,
            Ok(None) => {
                self.stale.remove(name);
                return Ok(None);
            }
            // A document that was just notified and is not there is more likely a wrong root.
            Err(error) if notified.is_none() && matches!(error.status(), Some(403 | 404)) => {
                return self.remove(name).await;
            }
            Err(error) => return Err(error),
        };
        let copy = LocalCopy {
            etag: content.etag.unwrap_or_default(),
            bytes: content.bytes,
        };
        // A version that came and went between two NOTIFYs is never notified, so look again.
        let is_current = notified.is_none_or(|notified| notified == copy.etag);
        self.held.insert(name.clone());
        self.on_disk(name, move |files, name| files.write(name, &copy))
            .await?;
        if is_current {
            self.stale.remove(name);
        }
        Ok(Some(Outcome::Fetched(self.files.path(name))))
    }

    /// Leaves alone a file that is not ours.
    async fn remove(&mut self, name: &DocumentName) -> Result<Option<Outcome>, Error> {
        let was_held = self.held.contains(name);
        if was_held {
            self.on_disk(name, Files::remove).await?;
        }
        self.held.remove(name);
        self.stale.remove(name);
        Ok(was_held.then(|| Outcome::Removed(self.files.path(name))))
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        name: &DocumentName,
        work: impl FnOnce(&Files, &DocumentName) -> T + Send + 'static,
    ) -> T {
        let (files, name) = (self.files.clone(), name.clone());
        let done = tokio::task::spawn_blocking(move || work(&files, &name)).await;
        done.expect("work on a file neither panics nor is cancelled")
    }
}

/// Takes the steps that start where the copy is. Those before are already in it.
fn patched(mut copy: LocalCopy, steps: &[Step]) -> Option<LocalCopy> {
    for step in steps {
        if step.previous.as_ref() == Some(&copy.etag) {
            match &step.edit {
                Edit::Unknown => return None,
                Edit::BodyNotChanged => {}
                Edit::Patch(patch) => copy.bytes = patch.apply(&copy.bytes).ok()?,
            }
            copy.etag = step.new.clone()?;
        }
    }
    Some(copy)
}

fn name_under(root: &XcapRoot, uri: &str) -> Option<DocumentName> {
    let name: DocumentName = root.relative(uri)?.parse().ok()?;
    Auid::try_from(name.parts().auid.to_owned())
        .is_ok()
        .then_some(name)
}

impl Update {
    fn of(name: &DocumentName, outcome: Result<Option<Outcome>, Error>) -> Option<Self> {
        Some(Self {
            uri: name.to_string(),
            outcome: outcome.transpose()?,
        })
    }
}
