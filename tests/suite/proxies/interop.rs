//! Real nginx and HAProxy in front, and curl as the client.

use std::{
    fs,
    net::{SocketAddr, TcpStream},
    process::Command,
};

use nix::sys::signal::Signal;
use rustls::{ClientConnection, StreamOwned};

use super::*;
use crate::sip::interop::process::{self, Process};

/// A running proxy with `N` ports, which its configuration calls `{0}`, `{1}` and so on.
struct Proxy<const N: usize> {
    ports: [process::Port; N],
    _process: Process,
}

impl<const N: usize> Proxy<N> {
    fn run(command: &mut Command, mut config: String) -> Self {
        let ports = [(); N].map(|()| process::Port::reserve());
        for (at, port) in ports.iter().enumerate() {
            config = config.replace(&format!("{{{at}}}"), &port.address.to_string());
        }
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("proxy.conf"), config).unwrap();
        let mut process = Process::spawn(command, directory);
        for port in &ports {
            eventually("the proxy to listen", || {
                assert_eq!(process.exit_status(), None);
                TcpStream::connect(port.address).ok()
            });
        }
        Self {
            ports,
            _process: process,
        }
    }

    fn haproxy(sections: &str) -> Self {
        let defaults = "global\n maxconn 100\n nbthread 1\n\
                        defaults\n timeout connect 60s\n timeout client 60s\n timeout server 60s\n";
        let mut command = Command::new("/usr/sbin/haproxy");
        command.args(["-db", "-f", "proxy.conf"]);
        Self::run(&mut command, format!("{defaults}{sections}\n"))
    }

    fn nginx(location: &str) -> Self {
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let folders = folders
            .map(|name| format!("{name}_temp_path {name};"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid pid; events {{}}\n\
             http {{ access_log off; {folders}\n\
             server {{ listen {{0}}; location /xcap-root/ {{ {location} }} }} }}"
        );
        let mut command = Command::new("/usr/sbin/nginx");
        command.args(["-p", ".", "-e", "stderr", "-c", "proxy.conf"]);
        Self::run(&mut command, config)
    }

    fn address(&self, port: usize) -> SocketAddr {
        self.ports[port].address
    }

    /// As Alice, with Digest. Gives the head and body of the last response.
    fn curl(&self, target: &str, more: &[&str]) -> String {
        let mut curl = Command::new("curl");
        curl.args([
            "-qsSig",
            "--noproxy",
            "*",
            "--max-time",
            "60",
            "--compressed",
        ])
        .args(["--digest", "-u", &format!("alice:{PASSWORD}")])
        .args(more)
        .arg(format!("http://{}/xcap-root/{target}", self.address(0)));
        let output = stdout_of(&mut curl);
        output[output.rfind("HTTP/1.1 ").unwrap() + "HTTP/1.1 ".len()..].to_owned()
    }

    /// GETs a document that is worth compressing, and PUTs it with the ETag that came.
    /// Gives the response to the GET, in lower case.
    fn read_and_write(&self, server: &Server) -> String {
        server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(&"x".repeat(5000)));
        let read = self.curl(ALICES_NOTES, &[]);
        let etag = read.lines().find_map(|line| {
            let (name, value) = line.split_once(": ")?;
            name.eq_ignore_ascii_case("etag").then_some(value)
        });
        let condition = format!("If-Match: {}", etag.unwrap());
        let mime = format!("Content-Type: {NOTES_TYPE}");
        let put = ["-XPUT", "-H", &condition, "-H", &mime, "-d", &notes("new")];
        for status in ["200", "412"] {
            let written = self.curl(ALICES_NOTES, &put);
            assert!(written.starts_with(status), "{written}");
        }
        read.to_lowercase()
    }
}

#[test]
#[ignore = "needs nginx and curl"]
fn digest_works_behind_an_nginx_that_respells_the_path() {
    let server = Setup::new().digest().start();
    let nginx = Proxy::<1>::nginx(&format!("proxy_pass {};", server.xcap_root()));
    let element = r#"<a k="sip:é 5%?@h"/>"#;
    server.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes(element));
    let document = ALICES_NOTES.replace('@', "%40");
    for selector in [
        "~~/notes/a%5B1%5D",
        "%7E%7E/notes%2Fa%5b@k=%22sip%3A%C3%A9%205%25%3F%40h%22%5d",
        "~~/n:notes/n:a%5B1%5D?xmlns%28n=urn:example:notes%29",
    ] {
        let response = nginx.curl(&format!("{document}/{selector}"), &[]);
        assert!(
            response.starts_with("200") && response.ends_with(element),
            "{response}"
        );
    }
}

#[test]
#[ignore = "needs nginx and curl"]
fn if_match_works_with_the_etag_that_a_compressing_nginx_has_weakened() {
    let server = Setup::new().digest().start();
    let address = server.address("http");
    let nginx = Proxy::<1>::nginx(&format!(
        "proxy_pass http://{address}; gzip on; gzip_types *;"
    ));
    let read = nginx.read_and_write(&server);
    assert!(
        read.contains("content-encoding: gzip") && read.contains("etag: w/"),
        "{read}"
    );
}

#[test]
#[ignore = "needs haproxy and curl"]
fn a_compressing_haproxy_leaves_the_etag_alone() {
    let server = Setup::new().digest().start();
    let address = server.address("http");
    let haproxy = Proxy::<1>::haproxy(&format!(
        "listen http\n mode http\n bind {{0}}\n compression algo gzip\n server a {address}"
    ));
    let read = haproxy.read_and_write(&server);
    assert!(
        !read.contains("content-encoding") && read.contains("etag: \""),
        "{read}"
    );
}

#[test]
#[ignore = "needs haproxy"]
fn haproxy_passes_on_each_clients_address_in_both_versions_with_and_without_tls() {
    let authority = Authority::new();
    let config = "sip.proxy_protocol = ['127.0.0.1']\nhttp.proxy_protocol = ['127.0.0.1']\n\
                  access.trusted_peers = ['127.0.0.1', '127.0.0.2']";
    let server = Setup::new().tls(&authority).config(config).start();
    for option in ["send-proxy", "send-proxy-v2"] {
        let sections = ["http", "https", "sip-tcp", "sip-tls"].iter().enumerate();
        let sections = sections.map(|(at, kind)| {
            let address = server.address(kind);
            format!("listen {kind}\n bind {{{at}}}\n server a {address} {option} check\n")
        });
        let haproxy = Proxy::<4>::haproxy(&sections.collect::<String>());
        for (host, status) in [(2, 200), (3, 403)] {
            let tcp = |port| Port::reserve([127, 0, 0, host].into()).connect(haproxy.address(port));
            let tls = |mut tcp| {
                let name = "localhost".try_into().unwrap();
                let mut tls = ClientConnection::new(authority.client_config(None), name).unwrap();
                tls.complete_io(&mut tcp).unwrap();
                StreamOwned::new(tls, tcp)
            };
            for mut http in [Connection::over(tcp(0)), Connection::over(tls(tcp(1)))] {
                assert_eq!(http.send(&server.get(CAPS).by(ALICE)).status, status);
            }
            let plain = Peer::stream(tcp(2), "TCP", |tcp| tcp);
            for mut peer in [plain, Peer::stream(tcp(3), "TLS", tls)] {
                peer.request(&to_notes()).expect(status);
                if status == 200 {
                    peer.notify();
                }
            }
        }
    }
    // Neither the health checks nor the probes for a listening port are worth a line.
    assert!(!server.log().contains("WARN"), "{}", server.log());
}

#[test]
#[ignore = "needs haproxy"]
fn haproxy_leaves_a_node_during_its_shutdown_delay_and_no_request_fails() {
    let nodes = [(); 2].map(|()| Setup::new().admin().config("shutdown_delay = '1h'").start());
    let etags =
        (nodes.each_ref()).map(|node| node.store(ALICE, ALICES_NOTES, NOTES_TYPE, notes("")));
    let [first, second] = nodes.each_ref().map(|node| {
        let (http, admin) = (node.address("http"), node.address("admin").port());
        format!("{http} check port {admin} inter 100ms fall 1 rise 1")
    });
    let haproxy = Proxy::<1>::haproxy(&format!(
        "listen http\n mode http\n bind {{0}}\n retries 0\n timeout check 60s\n \
         option httpchk GET /readyz\n server a {first}\n server b {second} backup"
    ));
    let get = Request::new(
        haproxy.address(0),
        "GET",
        &format!("/xcap-root/{ALICES_NOTES}"),
    );
    let get = get.by(ALICE);
    let reaches = |node: usize| (get.expect(200).etag() == etags[node]).then_some(());
    eventually("the first node", || reaches(0));
    nodes[0].signal(Signal::SIGTERM);
    eventually("the second node", || reaches(1));
    nodes[0].get(CAPS).by(ALICE).expect(200);
}
