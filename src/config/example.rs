//! What is served when there is no configuration file.

use std::net::{Ipv4Addr, SocketAddr};

use super::Config;
use crate::net::Network;

/// Administers the whole server.
pub(crate) const ADMINISTRATOR: &str = "sip:admin@example.com";

/// The file in the data directory that holds the administrator's token.
pub(crate) const TOKEN_FILE: &str = "admin-token";

const ORGANISATION: &str = r#"
[[organisation]]
name = "MCO-12345"
domain = "example.com"
identity = "sip:MissionCriticalOrg.MCO-12345@cms1.example.net"
administrators = ["sip:chief@example.com"]
servers = ["sip:McpttServer1.home1.net"]
"#;

/// The files of `config/example`, whose paths there are their names.
macro_rules! embed {
    ($($name:literal,)*) => {
        &[$(($name, include_bytes!(concat!("../../config/example/", $name))),)*]
    };
}

/// The example organisation's documents, by name.
pub(crate) const DOCUMENTS: &[(&str, &[u8])] = embed![
    "org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml",
    "org.3gpp.mcptt.ue-init-config/users/sip%3Achief@example.com/DEFAULT-MCPTT-INITIAL-UE.xml",
    "org.3gpp.mcptt.ue-config/users/sip%3Achief@example.com/default.xml",
    "org.3gpp.mcptt.ue-config/users/sip%3Achief@example.com/vehicles.xml",
    "org.3gpp.mcptt.user-profile/users/sip%3Aalice@example.com/mcptt-user-profile-0.xml",
    "org.3gpp.mcptt.user-profile/users/sip%3Aalice@example.com/mcptt-user-profile-1.xml",
    "org.3gpp.mcptt.user-profile/users/sip%3Abob@example.com/mcptt-user-profile-0.xml",
    "org.3gpp.mcptt.user-profile/users/sip%3Acarol@example.com/mcptt-user-profile-0.xml",
    "org.openmobilealliance.groups/users/sip%3Achief@example.com/command.xml",
    "org.openmobilealliance.groups/users/sip%3Achief@example.com/fire-north.xml",
];

impl Config {
    /// The example organisation on loopback, whose peers are trusted.
    pub(crate) fn example(sip_port: u16, http_port: u16) -> Self {
        let loopback = |port| vec![SocketAddr::from((Ipv4Addr::LOCALHOST, port))];
        let text = format!("access.administrators = ['{ADMINISTRATOR}']{ORGANISATION}");
        let mut config: Self = toml::from_str(&text).expect("the example is well-formed");
        config.sip.udp = loopback(sip_port);
        config.sip.tcp = loopback(sip_port);
        config.http.listen = loopback(http_port);
        config.access.trusted_peers = Network::loopback();
        // A load test from one SIPp scenario has one identity.
        config.notify.max_subscriptions_per_identity = u32::MAX;
        config
    }

    /// Adds the admin listener to the example. The server makes a token for it.
    pub(crate) fn with_console(mut self, port: u16) -> Self {
        self.admin.listen = Some((Ipv4Addr::LOCALHOST, port).into());
        self
    }
}
