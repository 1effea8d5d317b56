//! Peers that are slow, greedy or too many.

use std::{
    io::{ErrorKind, Read, Write},
    net::TcpStream,
    time::Duration,
};

use super::*;
use crate::support::{
    BOB, Setup,
    certificates::Authority,
    eventually,
    http::{Connection, connect},
};

const SMALL_DOCUMENTS: &str = "documents.max_size = '100 KiB'";

/// A PUT of Alice's notes with this header, whose body is still to come.
fn begin_put(server: &Server, name: &str, value: &str) -> Connection {
    let put = server.request("PUT", ALICES_NOTES).by(ALICE);
    let put = put.header("Content-Type", NOTES_TYPE).header(name, value);
    let mut connection = Connection::open(server.address("http"));
    connection.write(put.to_bytes()).unwrap();
    connection
}

#[track_caller]
fn assert_refused(connection: &mut Connection, status: u16, naming: &str) {
    let response = connection.read(true).unwrap();
    assert_eq!(response.status, status, "{response:?}");
    assert!(response.text().contains(naming), "{response:?}");
}

#[track_caller]
fn assert_closed_by_the_server(mut socket: TcpStream) {
    if let Err(error) = socket.read_to_end(&mut Vec::new()) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
}

#[test]
fn a_body_announced_as_too_large_is_refused_before_it_is_sent() {
    let server = Server::start();
    let mut connection = begin_put(&server, "Content-Length", "16777217");
    assert_refused(&mut connection, 413, "16.0 MiB");
}

#[test]
fn a_client_that_sends_before_it_reads_still_gets_its_refusal() {
    let server = Setup::new().config(SMALL_DOCUMENTS).start();
    let put = server.put(ALICES_NOTES, NOTES_TYPE, vec![b' '; 20 << 20]);
    put.expect(403);
    let refusal = put.by(ALICE).expect(413);
    assert_eq!(refusal.header("Connection"), Some("close"));
}

#[test]
fn a_chunked_body_is_taken_up_to_the_limit_and_no_further() {
    let server = Setup::new().config(SMALL_DOCUMENTS).start();
    let send = |size: usize| {
        let body = notes(&" ".repeat(size - notes("").len()));
        let mut connection = begin_put(&server, "Transfer-Encoding", "chunked");
        for chunk in body.as_bytes().chunks(7000).chain([&[][..]]) {
            let length = format!("{:x}\r\n", chunk.len());
            connection
                .write([length.as_bytes(), chunk, b"\r\n"].concat())
                .unwrap();
        }
        connection
    };
    assert_eq!(send(102_400).read(true).unwrap().status, 201);
    assert_refused(&mut send(102_401), 413, "documents.max_size");
}

#[test]
fn only_a_caller_that_may_write_gets_100_continue() {
    let server = Server::start();
    let body = notes("");
    for (caller, status) in [(BOB, 403), (ALICE, 100)] {
        let put = server.put(ALICES_NOTES, NOTES_TYPE, &body).by(caller);
        let bytes = put.header("Expect", "100-continue").to_bytes();
        let mut connection = Connection::open(server.address("http"));
        connection
            .write(&bytes[..bytes.len() - body.len()])
            .unwrap();
        assert_eq!(connection.read(true).unwrap().status, status);
    }
}

#[test]
fn a_body_that_is_cut_short_is_not_stored() {
    let server = Server::start();
    let put = server.put(ALICES_NOTES, NOTES_TYPE, notes("") + "\n");
    let bytes = put.by(ALICE).to_bytes();
    let mut socket = connect(server.address("http"));
    socket.write_all(&bytes[..bytes.len() - 1]).unwrap();
    socket.shutdown(std::net::Shutdown::Write).unwrap();
    assert_refused(&mut Connection::over(socket), 400, "cut short");
    server.get(ALICES_NOTES).by(ALICE).expect(404);
}

#[test]
fn a_body_that_trickles_is_timed_out() {
    let server = Setup::new().config("http.stall_timeout = '300ms'").start();
    let mut connection = begin_put(&server, "Content-Length", "1000000");
    eventually("the server to give up", || {
        std::thread::sleep(Duration::from_millis(20));
        let _ = connection.write(" ");
        server.log().contains("too slowly").then_some(())
    });
    assert_refused(&mut connection, 408, "http.stall_timeout");
}

#[test]
fn silent_connections_and_unfinished_heads_and_handshakes_are_closed() {
    let setup = Setup::new().tls(&Authority::new());
    let timeouts = "[http]\nidle_timeout = '200ms'\nstall_timeout = '200ms'";
    let server = setup.config(timeouts).start();
    let whole = server.get(CAPS).by(ALICE).to_bytes();
    for (kind, sent) in [
        ("http", &b""[..]),
        ("http", b"GET / HTTP/1.1\r\nHost:"),
        ("http", &whole),
        ("https", b"\x16\x03\x01"),
    ] {
        let mut socket = connect(server.address(kind));
        socket.write_all(sent).unwrap();
        assert_closed_by_the_server(socket);
    }
}

#[test]
fn a_peer_that_stops_reading_loses_its_connection() {
    let server = Setup::new().config("http.stall_timeout = '1s'").start();
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(&"x".repeat(500_000)));
    let mut socket = connect(server.address("http"));
    let get = server.get(ALICES_NOTES).by(ALICE).to_bytes();
    socket.write_all(&get.repeat(100)).unwrap();
    let error = eventually("a reset", || socket.take_error().unwrap());
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    server.get(ALICES_NOTES).by(ALICE).expect(200);
}

#[test]
fn a_download_may_outlast_the_idle_timeout() {
    let mut server = Server::start();
    // More than the kernel's buffers hold.
    let large = notes(&"x".repeat(12_000_000));
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, &large);
    server.configure("[http]\nidle_timeout = '2s'\nstall_timeout = '10m'");
    server.restart();
    let mut socket = connect(server.address("http"));
    let get = server.get(ALICES_NOTES).by(ALICE);
    socket.write_all(&get.to_bytes()).unwrap();
    socket.peek(&mut [0]).unwrap();
    // The server closing a later, silent connection shows that the time has passed.
    assert_closed_by_the_server(connect(server.address("http")));
    assert!(Connection::over(socket).read(true).unwrap().text() == large);
}

#[test]
fn connections_past_a_limit_get_its_name_until_one_closes() {
    for (limit, more) in [
        ("http.max_connections", ""),
        (
            "http.max_connections_per_address",
            "access.trusted_peers = []",
        ),
    ] {
        let server = Setup::new().config(&format!("{limit} = 3\n{more}")).start();
        let get = server.get("/");
        let mut held = Vec::from([(); 3].map(|()| Connection::open(server.address("http"))));
        for connection in &mut held {
            assert_eq!(connection.send(&get).status, 404);
        }
        let refusal = get.expect(503);
        assert!(
            refusal.text().contains(&format!("({limit})")),
            "{refusal:?}"
        );
        assert!(refusal.header("Retry-After").is_some());
        held.pop();
        eventually("room", || (get.send().status == 404).then_some(()));
    }
}

#[test]
fn a_trusted_peer_has_no_limit_of_its_own() {
    let server = Setup::new().config("http.max_connections_per_address = 1");
    let server = server.start();
    let mut held = [(); 4].map(|()| Connection::open(server.address("http")));
    for connection in &mut held {
        assert_eq!(connection.send(&server.get(CAPS).by(ALICE)).status, 200);
    }
}

#[test]
fn one_callers_unfinished_bodies_leave_memory_for_the_others() {
    let setup = Setup::new().config(SMALL_DOCUMENTS);
    let memory = "[http]\nbody_memory = '400 KiB'\nstall_timeout = '10m'";
    let server = setup.config(memory).start();
    // Whichever of the two is behind finds Alice's share taken.
    let unfinished = [(); 2].map(|()| {
        let mut connection = begin_put(&server, "Content-Length", "100000");
        connection.write(" ".repeat(99_000)).unwrap();
        connection
    });
    server.wait_for_log("this caller has too many large bodies");
    let large = notes(&" ".repeat(99_000));
    let bobs = "com.example.notes/users/sip:bob@example.com/index";
    server.put(bobs, NOTES_TYPE, &large).by(BOB).expect(201);
    drop(unfinished);
    let put = server.put(ALICES_NOTES, NOTES_TYPE, large).by(ALICE);
    eventually("the memory", || (put.send().status == 201).then_some(()));
}

#[test]
fn what_is_not_http_is_refused_and_the_server_goes_on() {
    let server = Server::start();
    let huge = server.get(CAPS).header("X-Pad", &"x".repeat(100_000));
    for (bytes, status) in [
        (b"\x00\xff junk\r\n\r\n".to_vec(), 400),
        (huge.to_bytes(), 431),
    ] {
        let mut connection = Connection::open(server.address("http"));
        connection.write(bytes).unwrap();
        assert_eq!(connection.read(true).unwrap().status, status);
    }
    server.get(CAPS).by(ALICE).expect(200);
}
