//! Telling peers apart by their addresses.

use std::net::{IpAddr, Ipv6Addr};

/// One IPv6 host has a whole /64 to choose its address from.
pub(crate) fn host_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}
