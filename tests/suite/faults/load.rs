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
    fleet::Fleet,
    writers::{self, DOCUMENTS, Latest, document},
};
use crate::{
    sip::message::Message,
    support::{PATIENCE, Server},
};

/// Between one document's writes, and between looks at what has happened.
const PAUSE: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Debug, Default)]
pub struct Figures {
    pub writes: usize,
    pub writes_refused: usize,
    pub refreshes: usize,
    pub subscribes_refused: usize,
    pub notifies: usize,
    /// NOTIFYs with their retransmissions, heard or not.
    pub datagrams: usize,
}

pub struct World {
    pub fleet: Fleet,
    pub figures: Figures,
    /// Where requests go, as a load balancer would know it.
    pub sip: Vec<SocketAddr>,
    pub http: Vec<SocketAddr>,
    /// While the database is away, a node may serve what it has cached.
    pub allow_stale_reads: bool,
    busy: bool,
    stopped: bool,
    writing: usize,
    latest: [Latest; DOCUMENTS],
    ranks: Ranks,
    reads: Vec<Read>,
}

pub struct Load {
    world: Arc<Mutex<World>>,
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
        let world = Arc::new(Mutex::new(World {
            fleet: Fleet::new(&socket, radios, news),
            figures: Figures::default(),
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
            world,
            threads: Vec::new(),
            proxy,
        };
        load.spawn(move |world| run_radios(world, &socket));
        load.spawn(move |world| run_reader(world, &told));
        for index in 0..DOCUMENTS {
            load.spawn(move |world| run_writer(world, index));
        }
        load.route(nodes);
        load.until("the documents", |world| {
            world.latest.iter().all(|l| l.rank > 0)
        });
        load.converge();
        load
    }

    fn spawn(&mut self, work: impl FnOnce(&Mutex<World>) + Send + 'static) {
        let world = self.world.clone();
        self.threads.push(thread::spawn(move || work(&world)));
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.lock()
    }

    pub fn route(&self, nodes: &[&Server]) {
        let mut world = self.world();
        world.sip = nodes
            .iter()
            .map(|node| self.proxy.unwrap_or(node.address("sip-udp")))
            .collect();
        world.http = nodes.iter().map(|node| node.address("http")).collect();
    }

    /// Turns the load on, and returns when a figure has risen by `more`. The load stays on.
    #[track_caller]
    pub fn run(&self, more: usize, figure: impl Fn(&Figures) -> usize) {
        self.world().busy = true;
        let goal = figure(&self.world().figures) + more;
        self.until("the load to make progress", |world| {
            figure(&world.figures) >= goal
        });
    }

    pub fn pause(&self) {
        self.world().busy = false;
    }

    /// Leaves the nodes with NOTIFYs that they are retransmitting, and the load off.
    pub fn go_deaf(&self) {
        self.converge();
        self.world().fleet.deaf = true;
        self.run(8, |figures| figures.writes);
        self.run(8, |figures| figures.datagrams);
        self.pause();
        self.until("the requests under way", |world| {
            world.writing == 0 && world.fleet.is_idle()
        });
    }

    /// How many radios last heard from this node.
    pub fn served_by(&self, node: &Server) -> usize {
        let address = node.address("sip-udp").to_string();
        self.world()
            .fleet
            .radios
            .iter()
            .filter(|radio| radio.notifier == address)
            .count()
    }

    #[track_caller]
    pub fn until(&self, what: &str, done: impl Fn(&World) -> bool) {
        self.wait(|| done(&self.world()).then_some(()).ok_or(what.to_owned()));
    }

    /// Turns the load off. Returns when every node serves each acknowledged write, and every radio
    /// has been told of it.
    #[track_caller]
    pub fn converge(&self) {
        self.pause();
        self.until("the writes under way", |world| world.writing == 0);
        self.wait(|| {
            let nodes = self.world().http.clone();
            for (node, index) in nodes
                .iter()
                .flat_map(|n| (0..DOCUMENTS).map(move |i| (*n, i)))
            {
                let sel = document(index);
                let (rank, etag) = writers::get(node, &sel).ok_or(format!("a GET at {node}"))?;
                let mut world = self.world();
                world.learn(index, rank, etag.clone());
                if world.latest[index].etag.as_ref() != Some(&etag) {
                    return Err(format!(
                        "version {} of {sel}: {node} has {rank}",
                        world.latest[index].rank
                    ));
                }
                let watching = world
                    .fleet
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
            self.world()
                .fleet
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
            let faults = self.world().fleet.faults.clone();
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
            assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
            thread::sleep(PAUSE);
        }
    }

    /// Shows that every subscription still lives, and checks the whole history.
    #[track_caller]
    pub fn finish(self, title: &str) {
        self.run(8, |figures| figures.writes);
        self.converge();
        self.world().fleet.refresh_all();
        self.converge();
        let world = self.world();
        let dialogs = world
            .fleet
            .radios
            .iter()
            .map(|radio| radio.dialog.check_order(&world.ranks));
        let reads = world.reads.iter().map(|read| read.check(&world.ranks));
        let faults: Vec<_> = dialogs.chain(reads).filter_map(Result::err).collect();
        assert!(
            faults.is_empty(),
            "{} faults; the first: {}",
            faults.len(),
            faults[0]
        );
        assert!(world.allow_stale_reads || !world.reads.is_empty());
        let (radios, reads) = (world.fleet.radios.len(), world.reads.len());
        println!(
            "{title}: {radios} radios, {reads} GETs after a NOTIFY, {:?}",
            world.figures
        );
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.world().stopped = true;
        self.threads
            .drain(..)
            .for_each(|thread| drop(thread.join()));
    }
}

impl World {
    fn learn(&mut self, index: usize, rank: u64, etag: String) {
        self.latest[index].learn(rank, etag, &mut self.ranks);
    }
}

fn run_radios(world: &Mutex<World>, socket: &UdpSocket) {
    let mut buffer = vec![0; 65_535];
    loop {
        let received = socket.recv_from(&mut buffer);
        let World {
            fleet,
            figures,
            sip,
            busy,
            stopped: false,
            ..
        } = &mut *world.lock()
        else {
            return;
        };
        if let Ok((size, from)) = received {
            let message = Message(String::from_utf8_lossy(&buffer[..size]).into());
            fleet.receive(&message, from, figures);
        }
        if *busy {
            fleet.churn();
        }
        fleet.send_what_is_due(sip);
    }
}

fn run_writer(world: &Mutex<World>, index: usize) {
    let sel = document(index);
    for turn in index.. {
        thread::sleep(PAUSE);
        let (node, latest) = match &mut *world.lock() {
            World { stopped: true, .. } => return,
            World {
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
                world.lock().figures.writes += 1;
                Some((latest.rank + 1, response.etag()))
            }
            // An earlier write, whose answer was lost, has gone through.
            Some((412, _)) => writers::get(node, &sel),
            Some((status @ (503 | 507), response)) => {
                assert!(
                    status == 507 || response.header("Retry-After").is_some(),
                    "{response:?}"
                );
                world.lock().figures.writes_refused += 1;
                None
            }
            Some((_, response)) => panic!("a write was answered {response:?}"),
            None => None,
        };
        let mut world = world.lock();
        world.writing -= 1;
        if let Some((rank, etag)) = known {
            world.learn(index, rank, etag);
        }
    }
}

/// Follows the newest NOTIFY of each moment with a GET at every node.
fn run_reader(world: &Mutex<World>, news: &mpsc::Receiver<(String, String)>) {
    while !world.lock().stopped {
        let first = news.recv_timeout(PAUSE).ok();
        let Some((sel, told)) = news.try_iter().last().or(first) else {
            continue;
        };
        let nodes = world.lock().http.clone();
        for (_, got) in nodes
            .into_iter()
            .filter_map(|node| writers::get(node, &sel))
        {
            let mut world = world.lock();
            if !world.allow_stale_reads {
                world.reads.push(Read {
                    told: told.clone(),
                    got,
                });
            }
        }
    }
}
