//! What `watch` prints.

use std::{
    collections::{BTreeMap, HashSet},
    io::{self, Write},
    time::SystemTime,
};

use serde_json::{Value, json};

use crate::{
    cli::terminal::{note, sanitize, sanitize_json},
    client::{Change, Direction, Edit, Event, Notification, Outcome, Update},
};

pub(super) struct Printer {
    json: bool,
    /// The last that was said of all that exists, so that a refresh prints only what changed.
    known: BTreeMap<String, Change>,
    /// The next notification is certain to be the full state.
    is_new_dialog: bool,
    has_begun: bool,
}

impl Printer {
    pub(super) fn new(json: bool) -> Self {
        Self {
            json,
            known: BTreeMap::new(),
            is_new_dialog: false,
            has_begun: false,
        }
    }

    pub(super) fn event(&mut self, event: &Event) -> io::Result<()> {
        match event {
            Event::Notified(notification) => return self.notification(notification),
            Event::Resubscribed => {
                self.is_new_dialog = true;
                note("subscribed again");
            }
            Event::Interrupted { cause, retry_in } => {
                self.is_new_dialog = false;
                let when = retry_in.map(|wait| format!(" in {:.1} s", wait.as_secs_f64()));
                note(&format!(
                    "{cause}; trying again{}",
                    when.unwrap_or_default()
                ));
            }
        }
        Ok(())
    }

    fn notification(&mut self, notification: &Notification) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_begun, true) && notification.changes.is_empty() {
            note("nothing that is watched exists yet, or may be read");
        }
        if std::mem::take(&mut self.is_new_dialog) {
            let listed: HashSet<&str> = notification.changes.iter().map(Change::uri).collect();
            let gone = self
                .known
                .values()
                .filter(|known| !listed.contains(known.uri()));
            for change in gone.map(removal).collect::<Vec<_>>() {
                self.change(&change)?;
            }
        }
        notification
            .changes
            .iter()
            .try_for_each(|change| self.change(change))
    }

    fn change(&mut self, change: &Change) -> io::Result<()> {
        let mut state = change.clone();
        if let Change::Document {
            previous_etag,
            edit,
            ..
        } = &mut state
        {
            (*previous_etag, *edit) = (None, Edit::Unknown);
        }
        let before = match change.is_removal() {
            true => self.known.remove(change.uri()),
            false => self.known.insert(change.uri().to_owned(), state.clone()),
        };
        let event = match before {
            _ if change.is_removal() => "removed",
            Some(before) if before == state => return Ok(()),
            Some(_) => "changed",
            None => "exists",
        };
        let (fields, text) = describe(change);
        self.line(event, change.uri(), fields, &text)
    }

    pub(super) fn update(&self, update: &Update) -> io::Result<()> {
        let (event, path) = match &update.outcome {
            Ok(Outcome::Fetched(path)) => ("fetched", path),
            Ok(Outcome::Patched(path)) => ("patched", path),
            Ok(Outcome::Removed(path)) => ("deleted", path),
            Err(error) => {
                note(&format!("cannot mirror {}: {error}", update.uri));
                return Ok(());
            }
        };
        let path = path.to_string_lossy();
        let subject = if self.json { &*update.uri } else { &*path };
        self.line(event, subject, json!({ "type": "file", "path": path }), "")
    }

    fn line(&self, event: &str, uri: &str, mut fields: Value, text: &str) -> io::Result<()> {
        let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        if self.json {
            (fields["time"], fields["event"], fields["uri"]) =
                (time.into(), event.into(), uri.into());
            return writeln!(io::stdout(), "{}", sanitize_json(&fields.to_string()));
        }
        // Indented, so that no content can pass for a line of ours.
        let line = format!("{time} {event} {uri}{text}").replace('\n', "\n    ");
        writeln!(io::stdout(), "{}", sanitize(&line))
    }
}

/// The details of a change, for JSON and for text.
fn describe(change: &Change) -> (Value, String) {
    match change {
        Change::Document {
            previous_etag,
            new_etag,
            edit,
            ..
        } => {
            let patch = match edit {
                Edit::Patch(patch) => Some(patch.as_xml()),
                Edit::Unknown | Edit::BodyNotChanged => None,
            };
            let same_body = *edit == Edit::BodyNotChanged;
            let mut text = new_etag
                .as_ref()
                .map(|etag| format!(" {etag}"))
                .unwrap_or_default();
            if let Some(operations) = patch.and_then(inside_root) {
                text += &format!("\n{operations}");
            } else if same_body {
                text += " (the content is the same)";
            }
            let fields = json!({
                "type": "document", "previous_etag": previous_etag, "etag": new_etag,
                "patch": patch, "body_not_changed": same_body,
            });
            (fields, text)
        }
        Change::Element {
            exists, content, ..
        } => {
            let text = match content {
                Some(content) => format!("\n{content}"),
                None if *exists => " (too large to send)".to_owned(),
                None => String::new(),
            };
            (json!({ "type": "element", "content": content }), text)
        }
        Change::Attribute { value, .. } => {
            let text = value.as_ref().map(|value| format!(" {value:?}"));
            (
                json!({ "type": "attribute", "value": value }),
                text.unwrap_or_default(),
            )
        }
    }
}

fn inside_root(xml: &str) -> Option<&str> {
    xml.get(xml.get(1..)?.find('<')? + 1..xml.rfind('<')?)
}

fn removal(change: &Change) -> Change {
    let mut removal = change.clone();
    match &mut removal {
        Change::Document {
            previous_etag,
            new_etag,
            ..
        } => *previous_etag = new_etag.take(),
        Change::Element {
            exists, content, ..
        } => (*exists, *content) = (false, None),
        Change::Attribute { value, .. } => *value = None,
    }
    removal
}

pub(super) fn trace(direction: Direction, message: &[u8]) {
    let heading = match direction {
        Direction::Sent => "--> sent",
        Direction::Received => "<-- received",
    };
    eprintln!(
        "{heading}\n{}\n",
        sanitize(String::from_utf8_lossy(message).trim_end())
    );
}
