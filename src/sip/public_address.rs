//! The addresses by which peers reach us, where those are not our listeners'.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{self, MapAccess, Visitor, value::MapAccessDeserializer},
};

use super::{flow::Transport, uri::HostPort};

/// A host, and a port if it is not the listener's.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct PublicAddress {
    pub(crate) host: String,
    pub(crate) port: Option<u16>,
}

impl TryFrom<String> for PublicAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parsed = HostPort::parse(&text).ok_or_else(|| {
            format!("{text:?} is not a host or host:port, such as \"cms1.example.net:5060\"")
        })?;
        Ok(Self {
            host: parsed.host.to_owned(),
            port: parsed.port,
        })
    }
}

/// The value of `sip.advertise` or `sip.contact`: a string, or a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PublicAddresses {
    One(PublicAddress),
    ByTransport(ByTransport),
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ByTransport {
    udp: Option<PublicAddress>,
    tcp: Option<PublicAddress>,
    tls: Option<PublicAddress>,
}

impl PublicAddresses {
    pub(crate) fn get(&self, transport: Transport) -> Option<&PublicAddress> {
        match (self, transport) {
            (Self::One(address), _) => Some(address),
            (Self::ByTransport(table), Transport::Udp) => table.udp.as_ref(),
            (Self::ByTransport(table), Transport::Tcp) => table.tcp.as_ref(),
            (Self::ByTransport(table), Transport::Tls) => table.tls.as_ref(),
        }
    }

    /// The port, if one is given for all transports.
    pub(crate) fn common_port(&self) -> Option<u16> {
        match self {
            Self::One(address) => address.port,
            Self::ByTransport(_) => None,
        }
    }

    /// One port cannot serve both plain SIP and TLS, so TLS is left with its listener's.
    pub(crate) fn with_port_for_plain_only(self) -> Self {
        let Self::One(plain) = self else {
            return self;
        };
        let host = plain.host.clone();
        Self::ByTransport(ByTransport {
            tls: Some(PublicAddress { host, port: None }),
            tcp: Some(plain.clone()),
            udp: Some(plain),
        })
    }
}

// By hand, since an untagged enum would hide what is wrong with the value.
impl<'de> Deserialize<'de> for PublicAddresses {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StringOrTable)
    }
}

struct StringOrTable;

impl<'de> Visitor<'de> for StringOrTable {
    type Value = PublicAddresses;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a host or host:port, or a table of them for udp, tcp and tls")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<PublicAddresses, E> {
        let address = PublicAddress::try_from(text.to_owned());
        address.map(PublicAddresses::One).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<PublicAddresses, A::Error> {
        ByTransport::deserialize(MapAccessDeserializer::new(table))
            .map(PublicAddresses::ByTransport)
    }
}
