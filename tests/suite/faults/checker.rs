//! Checks what subscribers and readers saw against the promises.

use std::collections::HashMap;

use crate::sip::message::{Document, Message};

/// The place of each ETag in its document's history.
pub type Ranks = HashMap<String, u64>;

/// What one dialog has been sent.
#[derive(Default)]
pub struct Dialog {
    last: Option<Message>,
    /// Each `new-etag` so far, by document.
    told: HashMap<String, Vec<String>>,
}

impl Dialog {
    pub fn holds(&self, sel: &str) -> Option<&str> {
        Some(self.told.get(sel)?.last()?)
    }

    /// Records a NOTIFY. Gives its documents, or `None` for a retransmission.
    pub fn on_notify(&mut self, notify: &Message) -> Result<Option<Vec<Document>>, String> {
        let broken = |promise: &str| Err(format!("{promise}:\n{}", notify.0));
        match &self.last {
            Some(last) if last.cseq() == notify.cseq() && last.body() == notify.body() => {
                return Ok(None);
            }
            Some(last) if last.cseq() >= notify.cseq() => {
                return broken(&format!("CSeq did not rise from {}", last.cseq()));
            }
            _ => self.last = Some(notify.clone()),
        }
        if !notify.header("Subscription-State").starts_with("active") {
            return broken("the subscription was ended");
        }
        let documents = notify.documents();
        for Document {
            sel,
            previous,
            new,
            patched,
        } in &documents
        {
            let held = self.holds(sel);
            if (previous.is_some() || *patched) && previous.as_deref() != held {
                return broken(&format!("previous-etag is not the one last told, {held:?}"));
            }
            let Some(new) = new else {
                return broken("a document that exists was told as removed");
            };
            self.told.entry(sel.clone()).or_default().push(new.clone());
        }
        Ok(Some(documents))
    }

    /// Once every version is known: it was notified only of real ones, and never of an older one.
    pub fn check_order(&self, ranks: &Ranks) -> Result<(), String> {
        for (sel, etags) in &self.told {
            let told = etags.iter().map(|etag| rank(ranks, etag));
            let told = told.collect::<Result<Vec<_>, _>>()?;
            if !told.is_sorted() {
                return Err(format!("{sel} was told out of order: {told:?}"));
            }
        }
        Ok(())
    }
}

/// A GET that was sent after a NOTIFY.
pub struct Read {
    pub told: String,
    pub got: String,
}

impl Read {
    pub fn check(&self, ranks: &Ranks) -> Result<(), String> {
        match (rank(ranks, &self.told)?, rank(ranks, &self.got)?) {
            (told, got) if got < told => {
                Err(format!("a GET gave version {got} after a NOTIFY of {told}"))
            }
            _ => Ok(()),
        }
    }
}

fn rank(ranks: &Ranks, etag: &str) -> Result<u64, String> {
    let rank = ranks.get(etag).copied();
    rank.ok_or_else(|| format!("{etag} is the ETag of no version that was committed"))
}

#[test]
fn the_checker_catches_each_broken_promise() {
    let ranks = Ranks::from([("a".into(), 1), ("b".into(), 2), ("c".into(), 3)]);
    let result = |cseq: u32, state: &str, attributes: &str| {
        let mut dialog = Dialog::default();
        for (cseq, state, attributes) in [(5, "active", "new-etag='b'"), (cseq, state, attributes)]
        {
            dialog.on_notify(&Message(format!(
                "NOTIFY\r\nCSeq: {cseq} NOTIFY\r\nSubscription-State: {state}\r\n\r\n\
                 <xcap-diff xmlns='urn:ietf:params:xml:ns:xcap-diff'>\
                 <document sel='d' {attributes}/></xcap-diff>"
            )))?;
        }
        dialog.check_order(&ranks)
    };
    assert_eq!(result(5, "active", "new-etag='b'"), Ok(()));
    assert_eq!(
        result(9, "active", "previous-etag='b' new-etag='c'"),
        Ok(())
    );
    for (cseq, state, attributes, error) in [
        (4, "active", "new-etag='b'", "CSeq"),
        (5, "active", "new-etag='c'", "CSeq"),
        (6, "terminated", "new-etag='c'", "ended"),
        (6, "active", "previous-etag='a' new-etag='c'", "last told"),
        (6, "active", "previous-etag='b'", "removed"),
        (6, "active", "new-etag='a'", "out of order"),
        (6, "active", "new-etag='z'", "no version"),
    ] {
        assert!(
            result(cseq, state, attributes).unwrap_err().contains(error),
            "{error}"
        );
    }
    let read = |told: &str, got: &str| {
        Read {
            told: told.into(),
            got: got.into(),
        }
        .check(&ranks)
    };
    assert!(read("b", "c").is_ok() && read("b", "a").is_err());
}
