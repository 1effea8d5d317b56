//! Traces as pcap files of Wireshark's "exported PDU" kind, which says that each record is SIP,
//! whatever its port or transport.

use std::net::{IpAddr, SocketAddr};

use super::TracedMessage;

/// Big-endian pcap 2.4, records of up to 256 KiB, link type 252.
pub(crate) const PCAP_HEADER: [u8; 24] = [
    0xa1, 0xb2, 0xc3, 0xd4, 0, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 252,
];
const MAX_RECORD: usize = 256 << 10;

const END: u16 = 0;
const DISSECTOR: u16 = 12;
/// The tag of each destination is one more than its source's.
const IPV4_SOURCE: u16 = 20;
const IPV6_SOURCE: u16 = 22;
const PORT_TYPE: u16 = 24;
const PORT_SOURCE: u16 = 25;

impl TracedMessage {
    pub(crate) fn to_pcap_record(&self) -> Vec<u8> {
        let path = self.path;
        let mut ends: [SocketAddr; 2] = [path.remote, path.local];
        if path.outgoing {
            ends.reverse();
        }
        let mut packet = Vec::new();
        let mut tag = |tag: u16, value: &[u8]| {
            packet.extend(tag.to_be_bytes());
            packet.extend((value.len() as u16).to_be_bytes());
            packet.extend_from_slice(value);
        };
        tag(DISSECTOR, b"sip\0");
        let port_type: u32 = if path.transport.is_stream() { 2 } else { 3 };
        tag(PORT_TYPE, &port_type.to_be_bytes());
        for (side, end) in (0..).zip(ends) {
            match end.ip() {
                IpAddr::V4(ip) => tag(IPV4_SOURCE + side, &ip.octets()),
                IpAddr::V6(ip) => tag(IPV6_SOURCE + side, &ip.octets()),
            }
            tag(PORT_SOURCE + side, &u32::from(end.port()).to_be_bytes());
        }
        tag(END, &[]);
        packet.extend_from_slice(&self.bytes);
        let kept = packet.len().min(MAX_RECORD);
        let head = [
            self.at.0 / 1000,
            self.at.0 % 1000 * 1000,
            kept as u64,
            packet.len() as u64,
        ];
        head.iter()
            .flat_map(|&word| (word as u32).to_be_bytes())
            .chain(packet.into_iter().take(kept))
            .collect()
    }
}
