//! Runs radios, writers and a reader against some nodes, while a test breaks things.

use std::{
    net::{SocketAddr, UdpSocket},
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use parking_lot::{Mutex, MutexGuard};

use super::{
    checker::{Ranks, Read},
    subscribers::Subscribers,
    writers::{self, DOCUMENTS, Latest, document},
};
use crate::{
    sip::message::Message,
    support::{Server, TIMEOUT},
};

/// Between one document's writes, and between looks at what has happened.
const PAUSE: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Debug, Default)]
pub struct Counters {
    pub writes: usize,
    pub writes_refused: usize,
    pub refreshes: usize,
    pub subscribes_refused: usize,
    pub notifies: usize,
    /// NOTIFYs with their retransmissions, heard or not.
    pub datagrams: usize,
}

pub struct SharedState {
    pub subscribers: Subscribers,
    pub counters: Counters,
    /// Where requests go, as a load balancer would know it.
    pub sip: Vec<SocketAddr>,
    pub http: Vec<SocketAddr>,
    /// While the database is unavailable, a node may serve what it has cached.
    pub allow_stale_reads: bool,
    busy: bool,
    stopped: bool,
    writing: usize,
    latest: [Latest; DOCUMENTS],
    ranks: Ranks,
    reads: Vec<Read>,
}

pub struct Load {
    shared: Arc<Mutex<SharedState>>,
    threads: Vec<JoinHandle<()>>,
    proxy: Option<SocketAddr>,
}

impl Load {
    /// Returns when `radios` radios have subscribed and know the documents. The load is off.
    pub fn start(nodes: &[&Server], radios: usize) -> Self {
        Self::launch(None, nodes, radios)
    }

    /// With all SIP sent to `proxy`.
    pub fn through(proxy: SocketAddr, nodes: &[&Server], radios: usize) -> Self {
        Self::launch(Some(proxy), nodes, radios)
    }

    fn launch(proxy: Option<SocketAddr>, nodes: &[&Server], radios: usize) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let (news, told) = mpsc::channel();
        let shared = Arc::new(Mutex::new(SharedState {
            subscribers: Subscribers::new(&socket, radios, news),
            counters: Counters::default(),
            sip: Vec::new(),
            http: Vec::new(),
            allow_stale_reads: false,
            busy: false,
            stopped: false,
            writing: 0,
            latest: Default::default(),
            ranks: Ranks::new(),
            reads: Vec::new(),
        }));
        let mut load = Self {
            shared,
            threads: Vec::new(),
            proxy,
        };
        load.spawn(move |shared| run_radios(shared, &socket));
        load.spawn(move |shared| run_reader(shared, &told));
        for index in 0..DOCUMENTS {
            load.spawn(move |shared| run_writer(shared, index));
        }
        load.route(nodes);
        load.until("the documents", |shared| {
            shared.latest.iter().all(|l| l.rank > 0)
        });
        load.converge();
        load
    }

    fn spawn(&mut self, work: impl FnOnce(&Mutex<SharedState>) + Send + 'static) {
        let shared = self.shared.clone();
        self.threads.push(thread::spawn(move || work(&shared)));
    }

    pub fn shared(&self) -> MutexGuard<'_, SharedState> {
        self.shared.lock()
    }

    pub fn route(&self, nodes: &[&Server]) {
        let mut shared = self.shared();
        shared.sip = nodes
            .iter()
            .map(|node| self.proxy.unwrap_or(node.address("sip-udp")))
            .collect();
        shared.http = nodes.iter().map(|node| node.address("http")).collect();
    }

    /// Turns the load on, and returns when a figure has risen by `more`. The load stays on.
    #[track_caller]
    pub fn run(&self, more: usize, counter: impl Fn(&Counters) -> usize) {
        self.shared().busy = true;
        let goal = counter(&self.shared().counters) + more;
        self.until("the load to make progress", |shared| {
            counter(&shared.counters) >= goal
        });
    }

    pub fn pause(&self) {
        self.shared().busy = false;
    }

    /// Leaves the nodes with NOTIFYs that they are retransmitting, and the load off.
    pub fn drop_notifies(&self) {
        self.converge();
        self.shared().subscribers.drops_notifies = true;
        self.run(8, |counters| counters.writes);
        self.run(8, |counters| counters.datagrams);
        self.pause();
        self.until("the requests under way", |shared| {
            shared.writing == 0 && shared.subscribers.is_idle()
        });
    }

    /// How many radios last heard from this node.
    pub fn served_by(&self, node: &Server) -> usize {
        let address = node.address("sip-udp").to_string();
        self.shared()
            .subscribers
            .radios
            .iter()
            .filter(|radio| radio.notifier == address)
            .count()
    }

    #[track_caller]
    pub fn until(&self, what: &str, done: impl Fn(&SharedState) -> bool) {
        self.wait(|| done(&self.shared()).then_some(()).ok_or(what.to_owned()));
    }

    /// Turns the load off. Returns when every node serves each acknowledged write, and every radio
    /// has been notified of it.
    #[track_caller]
    pub fn converge(&self) {
        self.pause();
        self.until("the writes under way", |shared| shared.writing == 0);
        self.wait(|| {
            let nodes = self.shared().http.clone();
            for (node, index) in nodes
                .iter()
                .flat_map(|n| (0..DOCUMENTS).map(move |i| (*n, i)))
            {
                let sel = document(index);
                let (rank, etag) = writers::get(node, &sel).ok_or(format!("a GET at {node}"))?;
                let mut shared = self.shared();
                shared.record_version(index, rank, etag.clone());
                if shared.latest[index].etag.as_ref() != Some(&etag) {
                    return Err(format!(
                        "version {} of {sel}: {node} has {rank}",
                        shared.latest[index].rank
                    ));
                }
                let watching = shared
                    .subscribers
                    .radios
                    .iter()
                    .filter(|radio| radio.watches.contains(&sel));
                let behind: Vec<_> = watching
                    .filter(|r| r.dialog.holds(&sel) != Some(&etag))
                    .collect();
                if let Some(first) = behind.first() {
                    return Err(format!(
                        "{} radios to hear of {sel}, such as {:?}",
                        behind.len(),
                        first.accepted
                    ));
                }
            }
            self.shared()
                .subscribers
                .is_idle()
                .then_some(())
                .ok_or("answers to SUBSCRIBEs".into())
        });
    }

    /// Fails at once if a promise is broken meanwhile.
    #[track_caller]
    fn wait(&self, attempt: impl Fn() -> Result<(), String>) {
        let started = Instant::now();
        loop {
            let outcome = attempt();
            let faults = self.shared().subscribers.faults.clone();
            assert!(
                faults.is_empty(),
                "{} faults; the first: {}",
                faults.len(),
                faults[0]
            );
            assert!(
                !self.threads.iter().any(JoinHandle::is_finished),
                "the load has failed"
            );
            let Err(what) = outcome else { return };
            assert!(started.elapsed() < TIMEOUT, "gave up waiting for {what}");
            thread::sleep(PAUSE);
        }
    }

    /// Shows that every subscription still lives, and checks the whole history.
    #[track_caller]
    pub fn finish(self, title: &str) {
        self.run(8, |counters| counters.writes);
        self.converge();
        self.shared().subscribers.refresh_all();
        self.converge();
        let shared = self.shared();
        let dialogs = shared
            .subscribers
            .radios
            .iter()
            .map(|radio| radio.dialog.check_order(&shared.ranks));
        let reads = shared.reads.iter().map(|read| read.check(&shared.ranks));
        let faults: Vec<_> = dialogs.chain(reads).filter_map(Result::err).collect();
        assert!(
            faults.is_empty(),
            "{} faults; the first: {}",
            faults.len(),
            faults[0]
        );
        assert!(shared.allow_stale_reads || !shared.reads.is_empty());
        let (radios, reads) = (shared.subscribers.radios.len(), shared.reads.len());
        println!(
            "{title}: {radios} radios, {reads} GETs after a NOTIFY, {:?}",
            shared.counters
        );
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared().stopped = true;
        self.threads
            .drain(..)
            .for_each(|thread| drop(thread.join()));
    }
}

impl SharedState {
    fn record_version(&mut self, index: usize, rank: u64, etag: String) {
        self.latest[index].record_version(rank, etag, &mut self.ranks);
    }
}

fn run_radios(shared: &Mutex<SharedState>, socket: &UdpSocket) {
    let mut buffer = vec![0; 65_535];
    loop {
        let received = socket.recv_from(&mut buffer);
        let SharedState {
            subscribers,
            counters,
            sip,
            busy,
            stopped: false,
            ..
        } = &mut *shared.lock()
        else {
            return;
        };
        if let Ok((size, from)) = received {
            let message = Message(String::from_utf8_lossy(&buffer[..size]).into());
            subscribers.receive(&message, from, counters);
        }
        if *busy {
            subscribers.churn();
        }
        subscribers.send_what_is_due(sip);
    }
}

fn run_writer(shared: &Mutex<SharedState>, index: usize) {
    let sel = document(index);
    for turn in index.. {
        thread::sleep(PAUSE);
        let (node, latest) = match &mut *shared.lock() {
            SharedState { stopped: true, .. } => return,
            SharedState {
                http,
                busy,
                latest,
                writing,
                ..
            } if !http.is_empty() && (*busy || latest[index].rank == 0) => {
                *writing += 1;
                (http[turn % http.len()], latest[index].clone())
            }
            _ => continue,
        };
        let response = writers::put(node, &sel, &latest);
        let known = match response
            .as_ref()
            .map(|response| (response.status, response))
        {
            Some((200 | 201, response)) => {
                shared.lock().counters.writes += 1;
                Some((latest.rank + 1, response.etag()))
            }
            // An earlier write, whose response was lost, has gone through.
            Some((412, _)) => writers::get(node, &sel),
            Some((status @ (503 | 507), response)) => {
                assert!(
                    status == 507 || response.header("Retry-After").is_some(),
                    "{response:?}"
                );
                shared.lock().counters.writes_refused += 1;
                None
            }
            Some((_, response)) => panic!("a write was answered {response:?}"),
            None => None,
        };
        let mut shared = shared.lock();
        shared.writing -= 1;
        if let Some((rank, etag)) = known {
            shared.record_version(index, rank, etag);
        }
    }
}

/// Follows the newest NOTIFY of each moment with a GET at every node.
fn run_reader(shared: &Mutex<SharedState>, news: &mpsc::Receiver<(String, String)>) {
    while !shared.lock().stopped {
        let first = news.recv_timeout(PAUSE).ok();
        let Some((sel, told)) = news.try_iter().last().or(first) else {
            continue;
        };
        let nodes = shared.lock().http.clone();
        for (_, got) in nodes
            .into_iter()
            .filter_map(|node| writers::get(node, &sel))
        {
            let mut shared = shared.lock();
            if !shared.allow_stale_reads {
                shared.reads.push(Read {
                    told: told.clone(),
                    got,
                });
            }
        }
    }
}
