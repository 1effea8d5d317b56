//! `shutdown_delay`.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use super::*;

fn terminate(server: &Server) {
    server.admin("GET", "/readyz").expect(200);
    server.signal(Signal::SIGTERM);
    eventually("the signal", || {
        (server.admin("GET", "/readyz").send().status == 503).then_some(())
    });
}

#[test]
fn during_the_delay_only_readiness_fails_and_a_second_signal_ends_it() {
    for second in [Signal::SIGTERM, Signal::SIGINT] {
        let config = "shutdown_delay = '1h'\nnotify.min_interval = '0s'";
        let mut server = Setup::new().admin().config(config).start();
        terminate(&server);
        let mut alice = Watcher::over(Peer::tcp(&server), to_notes());
        let etag = server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(""));
        assert!(alice.notify().body().contains(&etag));
        server.api_get(ADMIN, "overview");
        server.admin("GET", "/healthz").expect(200);
        let metrics = server.admin("GET", "/metrics").expect(200);
        assert!(metrics.text().contains("\nxcapd_ready 0\n"));
        server.signal(second);
        server.wait_for_log("stopped");
        assert!(server.stop().success());
    }
}

#[test]
fn the_server_stops_by_itself_after_the_delay_that_was_last_loaded() {
    let mut server = Setup::new().admin().start();
    server.configure("shutdown_delay = '2s'");
    server.reload();
    let started = Instant::now();
    server.signal(Signal::SIGTERM);
    server.wait_for_log("stopped");
    assert!(started.elapsed() >= Duration::from_secs(2));
    assert!(server.stop().success());
}
