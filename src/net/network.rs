//! A range of addresses, as the settings name peers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use serde::Deserialize;

/// One address, or a range in CIDR notation.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Network(IpNet);

impl Network {
    pub(crate) fn loopback() -> Vec<Self> {
        let v4 = IpNet::new_assert(Ipv4Addr::LOCALHOST.into(), 8);
        vec![Self(v4), Self(IpAddr::from(Ipv6Addr::LOCALHOST).into())]
    }

    pub(crate) fn contains(&self, peer: IpAddr) -> bool {
        // A dual-stack socket reports an IPv4 peer as ::ffff:a.b.c.d.
        self.0.contains(&peer.to_canonical())
    }
}

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let single = |address: IpAddr| address.to_canonical().into();
        text.parse()
            .or_else(|_| text.parse().map(single))
            .map(Self)
            .map_err(|_| format!("{text:?} is not an IP address or a range like \"10.0.0.0/24\""))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contains(network: &str, peer: &str) -> bool {
        let network = Network::try_from(network.to_owned()).unwrap();
        network.contains(peer.parse().unwrap())
    }

    #[test]
    fn a_bare_address_is_only_itself() {
        assert!(contains("192.0.2.1", "192.0.2.1"));
        assert!(!contains("192.0.2.1", "192.0.2.2"));
    }

    #[test]
    fn an_ipv4_peer_of_a_dual_stack_socket_is_in_its_ipv4_range() {
        assert!(contains("192.0.2.0/24", "::ffff:192.0.2.9"));
        assert!(!contains("::/0", "::ffff:192.0.2.9"));
    }
}
