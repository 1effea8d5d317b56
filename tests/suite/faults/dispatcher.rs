//! The cluster of `config/cluster`, behind Kamailio.

use std::time::{Duration, Instant};

use super::{load::Load, *};
use crate::{sip::interop::kamailio::Proxy, store::postgres::PASSWORD};

const NODES: [&str; 2] = [
    include_str!("../../../config/cluster/node-1.toml"),
    include_str!("../../../config/cluster/node-2.toml"),
];

#[test]
fn the_example_lists_the_nodes_that_it_configures() {
    let list = include_str!("../../../config/cluster/nodes.list");
    for node in NODES {
        let node: toml::Table = node.parse().unwrap();
        let address = node["sip"]["udp"][0].as_str().unwrap();
        assert!(list.contains(&format!("\n1 sip:{address}\n")), "{address}");
    }
}

#[test]
#[ignore = "needs PostgreSQL and kamailio"]
fn radios_behind_the_dispatcher_outlive_a_node() {
    let database = Postgres::start();
    let mut nodes = NODES.map(|example| {
        single()
            .config(example)
            .config("sip = { udp = ['127.0.0.1:0'], tcp = ['127.0.0.1:0'] }")
            .config("http.listen = ['127.0.0.1:0']")
            .config(&format!(
                "store.url = '{}'",
                database.url().replace(&format!(":{PASSWORD}"), "")
            ))
            .file("database-password", PASSWORD)
            .start()
    });
    let addresses = nodes.each_ref().map(|node| node.address("sip-udp"));
    let proxy = Proxy {
        node_timeout: Duration::from_secs(4),
        ..Proxy::before(&addresses)
    }
    .start();
    for node in &mut nodes {
        node.configure(&format!("sip.contact = '{}'", proxy.address()));
        node.stop();
        node.restart();
    }

    let load = Load::through(proxy.address(), &nodes.each_ref(), 100);
    for radio in &load.shared().subscribers.radios {
        let contact = radio.accepted.as_ref().unwrap().header("Contact");
        assert!(contact.contains(&proxy.address().to_string()), "{contact}");
    }
    assert!(nodes.iter().all(|node| load.served_by(node) > 0));
    load.run(40, |counters| counters.writes);
    nodes[0].kill();
    let killed = Instant::now();
    // Only HTTP: the dispatcher has to find out for itself.
    load.route(&[&nodes[1]]);
    load.run(60, |counters| counters.writes);
    load.converge();
    let answered = killed.elapsed();
    assert_eq!(load.served_by(&nodes[0]), 0);
    load.finish(&format!(
        "a node killed behind Kamailio; all told and answered after {answered:.1?}"
    ));
}
