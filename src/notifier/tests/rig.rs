//! One notifier, driven step by step. Each step gives what was sent because of it.

use std::{sync::Arc, time::Duration};

use super::{
    database::{Database, Run},
    documents::{ALICE, Documents, LIST, Replica, SERVICE, TestDocument, key},
    wire::{self, Item, Sent, Subscribe, TestParser},
};
use crate::{
    notifier::query::{QueryResult, QueryScan, Sources, SubscriptionQuery},
    notifier::{Batch, Input, Notifier, Output, Settings},
    records::SubscriptionId,
    sip::flow::HostName,
    util::time::{ClockOffset, Timestamp},
    xcap::Version,
};

pub const START: Timestamp = Timestamp(1_800_000_000_000);

#[derive(Clone, Copy, PartialEq)]
pub enum StoreState {
    Working,
    Failing,
    Stalled,
}

pub struct Rig {
    pub now: Timestamp,
    pub documents: Documents,
    pub database: Database,
    pub store: StoreState,
    /// Whether the core answers OPTIONS.
    pub responds_to_options: bool,
    /// How many were sent. They are not listed with the other messages.
    pub options: usize,
    /// What the next run starts with.
    pub clock_offset: ClockOffset,
    settings: Settings,
    parser: TestParser,
    replica: Replica,
    run: Run,
    /// `None` only while it restarts.
    notifier: Option<Notifier>,
    unsaved: Option<Batch>,
}

/// Alice's subscription to her list.
pub fn to_list(call: usize) -> Subscribe {
    Subscribe::new(call, ALICE, &[LIST])
}

/// What the notifier asks to have resolved for a route to `name`.
pub fn host(name: &str) -> HostName {
    HostName {
        name: name.into(),
        port: None,
        transport: None,
    }
}

/// The next request in the dialog of `notify`.
pub fn refresh(first: &Subscribe, notify: &Sent, cseq: u32) -> Subscribe {
    Subscribe {
        tag: Some(notify.tag.clone()),
        cseq,
        entries: &[],
        ..first.clone()
    }
}

pub fn list_item(previous: Option<u64>, new: Option<u64>) -> [Item; 1] {
    [Item::new(LIST, previous, new)]
}

#[track_caller]
pub fn one(sent: Vec<Sent>) -> Sent {
    let [only] = sent.try_into().expect("not exactly one message");
    only
}

impl Rig {
    /// `settings` is the `[notify]` table.
    pub fn new(settings: &str) -> Self {
        let (settings, documents) = (toml::from_str(settings).unwrap(), Documents::new());
        let mut rig = Self {
            now: START,
            database: Database::default(),
            store: StoreState::Working,
            responds_to_options: true,
            options: 0,
            clock_offset: ClockOffset::default(),
            parser: TestParser::new(&settings),
            replica: documents.replica(),
            run: 0,
            notifier: None,
            unsaved: None,
            settings,
            documents,
        };
        rig.crash();
        rig
    }

    /// With default settings, Alice's list at ETag 1, and her subscription to it as call 0.
    /// Also gives its first NOTIFY.
    pub fn watching_list() -> (Self, Sent) {
        let mut rig = Self::new("");
        rig.change();
        let first = rig.subscribe(&to_list(0));
        (rig, first)
    }

    /// With the service configuration stored, and a subscription for each of `requests`.
    pub fn watching_service(settings: &str, requests: impl IntoIterator<Item = Subscribe>) -> Self {
        let mut rig = Self::new(settings);
        rig.write(SERVICE, Some(TestDocument::service(0, 0)));
        for request in requests {
            rig.subscribe(&request);
        }
        rig
    }

    /// Starts afresh from what has been saved.
    pub fn crash(&mut self) -> Vec<Sent> {
        self.run = self.database.join(Timestamp::default());
        let shard = self.database.shards_to_start(self.run, self.now).remove(0);
        (self.replica, self.unsaved) = (self.documents.replica(), None);
        let catalog = &self.replica.catalog;
        self.notifier = Some(wire::notifier(
            &self.settings,
            self.run,
            &shard,
            false,
            catalog,
        ));
        let recovery = self.documents.recovery(&shard);
        let records = self.database.page(shard.id, SubscriptionId(0), usize::MAX);
        let restored = records
            .iter()
            .map(|(id, bytes)| recovery.read(*id, bytes).unwrap());
        self.give(Input::ClockOffset(self.clock_offset));
        self.give(Input::Lease(Timestamp(u64::MAX)));
        self.give(Input::Restored(restored.collect()));
        self.input(Input::ShardLoaded(shard))
    }

    /// Saves what SIGTERM would. Follow with `crash`.
    pub fn close(&mut self) {
        let ops = self.notifier.take().unwrap().close();
        self.database.save(self.run, ops, self.now);
    }

    pub fn version(&self) -> Version {
        self.replica.catalog.version()
    }

    pub fn query(&mut self, query: SubscriptionQuery) -> QueryResult {
        let sources = Sources {
            catalog: &self.replica.catalog,
            fetched: &|_, _| None,
        };
        let mut scan = QueryScan::new(query);
        let notifier = self.notifier.as_mut().unwrap();
        while !notifier.run_query(&mut scan, &sources) {}
        scan.into_result()
    }

    /// Hands an input over, and lets nothing follow from it yet.
    pub fn give(&mut self, input: Input) {
        let notifier = self.notifier.as_mut().unwrap();
        notifier.handle(input, &self.replica.catalog, self.now);
    }

    pub fn input(&mut self, input: Input) -> Vec<Sent> {
        self.give(input);
        self.pass(0)
    }

    pub fn send(&mut self, request: &Subscribe) -> Vec<Sent> {
        self.input(self.parser.read(&request.text()))
    }

    /// Requires a response and nothing else.
    pub fn status_of(&mut self, request: &Subscribe) -> u16 {
        one(self.send(request)).status.unwrap()
    }

    /// Lets nothing follow from it yet.
    pub fn receive(&mut self, request: &Subscribe) {
        self.give(self.parser.read(&request.text()));
    }

    pub fn respond(&mut self, notify: &Sent, status: u16) -> Vec<Sent> {
        self.respond_with(notify, status, "")
    }

    pub fn respond_with(&mut self, notify: &Sent, status: u16, more: &str) -> Vec<Sent> {
        self.input(self.parser.read(&notify.respond(status, more)))
    }

    /// Requires a 200 and then a NOTIFY, which it answers and gives.
    #[track_caller]
    pub fn subscribe(&mut self, request: &Subscribe) -> Sent {
        let [response, notify] = self.send(request).try_into().expect("not two messages");
        assert_eq!((response.status, notify.status), (Some(200), None));
        assert_eq!(self.respond(&notify, 200), []);
        notify
    }

    /// Writes Alice's list. The `n`th write of a test has the ETag `n`.
    pub fn change(&mut self) -> Vec<Sent> {
        self.write(LIST, Some(TestDocument::default()))
    }

    pub fn change_service(&mut self) -> Vec<Sent> {
        self.write(SERVICE, Some(TestDocument::service(1, 1)))
    }

    pub fn write(&mut self, name: &str, content: Option<TestDocument>) -> Vec<Sent> {
        self.documents.write(&key(name), content);
        self.pass(0)
    }

    pub fn pass(&mut self, milliseconds: u64) -> Vec<Sent> {
        let (until, mut sent) = (self.now + Duration::from_millis(milliseconds), Vec::new());
        while let Some(changed) = self.replica.follow(&self.documents) {
            self.give(Input::Changed(Arc::new(changed)));
        }
        loop {
            if self.turn(&mut sent) {
                continue;
            }
            let deadline = self.notifier.as_ref().unwrap().deadline();
            match deadline.filter(|&at| at <= until) {
                Some(at) => self.now = self.now.max(at),
                None => break,
            }
        }
        self.now = until;
        sent
    }

    /// True if it led to another input.
    fn turn(&mut self, sent: &mut Vec<Sent>) -> bool {
        let notifier = self.notifier.as_mut().unwrap();
        notifier.advance(&self.replica.catalog, self.now);
        let mut inputs = Vec::new();
        while let Some(output) = notifier.poll_output() {
            match output {
                Output::Transmit(transmit) => match wire::respond_to_options(&transmit) {
                    Some(response) => {
                        self.options += 1;
                        if self.responds_to_options {
                            inputs.push(self.parser.read(&response));
                        }
                    }
                    None => sent.push(Sent::read(&transmit, self.now)),
                },
                Output::Save(batch) => assert!(self.unsaved.replace(batch).is_none()),
                Output::Compose(report, _) => {
                    let rendered = self.documents.compose(&report);
                    inputs.push(Input::Composed(report, Some(rendered)));
                }
                // A test that names a host answers when it sees fit.
                Output::Resolve(_) => {}
            }
        }
        if let Some(batch) = self.unsaved.take_if(|_| self.store != StoreState::Stalled) {
            let success = self.store == StoreState::Working;
            if success {
                self.database.save(self.run, batch.ops, self.now);
            }
            inputs.push(Input::Saved { success });
        }
        let any = !inputs.is_empty();
        inputs.into_iter().for_each(|input| self.give(input));
        any
    }
}
