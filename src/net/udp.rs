//! UDP sockets, read and written in batches.

use std::{
    future::poll_fn,
    io::{self, IoSlice, IoSliceMut},
    net::{IpAddr, SocketAddr},
    os::fd::{AsRawFd, RawFd},
    task::Poll,
};

use nix::{
    errno::Errno,
    libc,
    sys::socket::{
        self, ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, SockaddrStorage, sockopt,
    },
};
use tokio::{io::Interest, net::UdpSocket};

use super::bind::bind_udp;
use crate::sip::flow::{Flow, Link, Transmit, Transport};

/// Datagrams to a system call.
const BATCH: usize = 32;
/// RFC 3261 §18.1.1.
const LARGEST: usize = 65_535;

struct Listener {
    socket: UdpSocket,
    address: SocketAddr,
    /// ICMP reports wait in the socket's error queue.
    has_reports: bool,
    incoming: MultiHeaders<SockaddrStorage>,
    outgoing: MultiHeaders<SockaddrStorage>,
}

/// The UDP sockets of one thread.
pub(crate) struct Datagrams {
    listeners: Vec<Listener>,
    buffer: Vec<u8>,
}

impl Datagrams {
    pub(crate) fn new() -> Self {
        Self {
            listeners: Vec::new(),
            buffer: vec![0; BATCH * LARGEST],
        }
    }

    pub(crate) fn bind(&mut self, address: SocketAddr) -> io::Result<SocketAddr> {
        let socket = bind_udp(address)?;
        let address = socket.local_addr()?;
        // A wildcard socket must respond from the address that was asked (RFC 3581 §4).
        let wildcard = address.ip().is_unspecified();
        let control = if address.is_ipv4() {
            socket::setsockopt(&socket, sockopt::Ipv4RecvErr, &true)?;
            socket::setsockopt(&socket, sockopt::Ipv4PacketInfo, &wildcard)?;
            nix::cmsg_space!(libc::in_pktinfo)
        } else {
            socket::setsockopt(&socket, sockopt::Ipv6RecvErr, &true)?;
            socket::setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &wildcard)?;
            nix::cmsg_space!(libc::in6_pktinfo)
        };
        self.listeners.push(Listener {
            socket: UdpSocket::from_std(socket)?,
            address,
            has_reports: false,
            incoming: MultiHeaders::preallocate(BATCH, wildcard.then(|| control.clone())),
            outgoing: MultiHeaders::preallocate(BATCH, wildcard.then_some(control)),
        });
        Ok(address)
    }

    /// Waits until `receive` may have something to give.
    pub(crate) async fn readable(&self) {
        poll_fn(|cx| {
            let mut ready = Poll::Pending;
            for listener in &self.listeners {
                if listener.socket.poll_recv_ready(cx).is_ready() {
                    // Clears the readiness: the caller reads until a batch comes back short.
                    let drained = || Err::<(), _>(io::ErrorKind::WouldBlock.into());
                    let _ = listener.socket.try_io(Interest::READABLE, drained);
                    ready = Poll::Ready(());
                }
            }
            ready
        })
        .await;
    }

    /// Hands over one batch from each socket. True if more may be waiting.
    pub(crate) fn receive(&mut self, mut handle: impl FnMut(&[u8], Flow)) -> bool {
        let mut more = false;
        for listener in &mut self.listeners {
            let mut chunks = self.buffer.chunks_mut(LARGEST);
            let mut slots: [_; BATCH] =
                std::array::from_fn(|_| [IoSliceMut::new(chunks.next().unwrap_or_default())]);
            let (fd, address) = (listener.fd(), listener.address);
            let flags = MsgFlags::MSG_DONTWAIT;
            let batch = match socket::recvmmsg(fd, &mut listener.incoming, &mut slots, flags, None)
            {
                Ok(batch) => batch,
                Err(errno) => {
                    // Any other error is an ICMP report, handed out once.
                    more |= errno != Errno::EAGAIN;
                    listener.has_reports |= errno != Errno::EAGAIN;
                    continue;
                }
            };
            for (index, datagram) in batch.enumerate() {
                more |= index + 1 == BATCH;
                let remote = datagram.address.as_ref().and_then(socket_address);
                let (Some(remote), Some(bytes)) = (remote, datagram.iovs().next()) else {
                    continue;
                };
                let mut local = address;
                if address.ip().is_unspecified() {
                    let asked = datagram.cmsgs().into_iter().flatten().find_map(destination);
                    local.set_ip(asked.unwrap_or(address.ip()));
                }
                let flow = Flow {
                    transport: Transport::Udp,
                    local,
                    remote,
                    connection: None,
                };
                handle(bytes, flow);
            }
        }
        more
    }

    /// The addresses that ICMP has reported as unreachable since the last call.
    pub(crate) fn unreachable(&mut self, mut report: impl FnMut(SocketAddr)) {
        let flags = MsgFlags::MSG_ERRQUEUE | MsgFlags::MSG_DONTWAIT;
        for listener in self.listeners.iter_mut().filter(|it| it.has_reports) {
            listener.has_reports = false;
            let mut control = nix::cmsg_space!(
                libc::sock_extended_err,
                libc::sockaddr_in6,
                libc::in6_pktinfo
            );
            while let Ok(error) = socket::recvmsg(listener.fd(), &mut [], Some(&mut control), flags)
            {
                let fatal = error.cmsgs().into_iter().flatten().any(reports_failure);
                let address = error.address.as_ref().and_then(socket_address);
                if let (true, Some(address)) = (fatal, address) {
                    report(address);
                }
            }
        }
    }

    /// Sends in order. What the kernel will not take is dropped, as the network might drop it.
    pub(crate) fn send(&mut self, transmits: &[Transmit]) {
        let source = |transmit: &Transmit| match transmit.link {
            Link::Datagram { from, .. } => Some(from),
            _ => None,
        };
        for run in transmits.chunk_by(|a, b| source(a) == source(b)) {
            let Some(from) = source(&run[0]) else {
                continue;
            };
            let Some(listener) = self.listeners.iter_mut().find(|l| l.serves(from)) else {
                continue;
            };
            let (mut rest, mut ip, mut failed_before) = (run, from.ip(), false);
            while !rest.is_empty() {
                match listener.send_batch(ip, &rest[..rest.len().min(BATCH)]) {
                    Ok(sent) => {
                        // A short count hides the error that cut the batch.
                        listener.has_reports |= sent < rest.len().min(BATCH);
                        (rest, failed_before) = (&rest[sent.max(1)..], false);
                    }
                    Err(Errno::EINVAL | Errno::ENETUNREACH) if ip != listener.address.ip() => {
                        // The address was another node's, or is gone: let the kernel choose.
                        ip = listener.address.ip();
                    }
                    // The first error may be an ICMP report about an earlier datagram.
                    Err(_) if !failed_before => {
                        (failed_before, listener.has_reports) = (true, true)
                    }
                    Err(errno) => {
                        tracing::debug!(link = ?rest[0].link, "a datagram was not sent: {errno}");
                        (rest, failed_before) = (&rest[1..], false);
                    }
                }
            }
        }
    }
}

impl Listener {
    fn fd(&self) -> RawFd {
        self.socket.as_raw_fd()
    }

    fn serves(&self, local: SocketAddr) -> bool {
        crate::sip::flow::listens_on(self.address, local)
    }

    fn send_batch(&mut self, from: IpAddr, batch: &[Transmit]) -> nix::Result<usize> {
        let slices: Vec<_> = batch
            .iter()
            .map(|t| [IoSlice::new(&t.head), IoSlice::new(&t.body)])
            .collect();
        let destinations: Vec<_> = (batch.iter())
            .map(|transmit| match transmit.link {
                Link::Datagram { to, .. } => Some(SockaddrStorage::from(to)),
                _ => None,
            })
            .collect();
        let (v4, v6);
        let control = match from {
            _ if !self.address.ip().is_unspecified() => None,
            IpAddr::V4(ip) => {
                let source = libc::in_addr {
                    s_addr: u32::from_ne_bytes(ip.octets()),
                };
                v4 = libc::in_pktinfo {
                    ipi_ifindex: 0,
                    ipi_spec_dst: source,
                    ipi_addr: source,
                };
                Some(ControlMessage::Ipv4PacketInfo(&v4))
            }
            IpAddr::V6(ip) => {
                let source = libc::in6_addr {
                    s6_addr: ip.octets(),
                };
                v6 = libc::in6_pktinfo {
                    ipi6_ifindex: 0,
                    ipi6_addr: source,
                };
                Some(ControlMessage::Ipv6PacketInfo(&v6))
            }
        };
        let (fd, flags) = (self.fd(), MsgFlags::MSG_DONTWAIT);
        let (headers, control) = (&mut self.outgoing, control.as_slice());
        socket::sendmmsg(fd, headers, &slices, destinations, control, flags).map(Iterator::count)
    }
}

fn reports_failure(control: ControlMessageOwned) -> bool {
    match control {
        ControlMessageOwned::Ipv4RecvErr(error, _) | ControlMessageOwned::Ipv6RecvErr(error, _) => {
            is_fatal(error.ee_origin, error.ee_type, error.ee_code)
        }
        _ => false,
    }
}

/// RFC 3261 §18.4: "unreachable" and "parameter problem" are failures to send. A datagram that was
/// too big, or ran out of hops, says nothing about its destination.
fn is_fatal(origin: u8, icmp_type: u8, code: u8) -> bool {
    const UNREACHABLE: u8 = 3;
    const FRAGMENTATION_NEEDED: u8 = 4;
    const PARAMETER_PROBLEM: u8 = 12;
    const UNREACHABLE_V6: u8 = 1;
    const PARAMETER_PROBLEM_V6: u8 = 4;
    match (origin, icmp_type) {
        (libc::SO_EE_ORIGIN_ICMP, UNREACHABLE) => code != FRAGMENTATION_NEEDED,
        (libc::SO_EE_ORIGIN_ICMP, PARAMETER_PROBLEM) => true,
        (libc::SO_EE_ORIGIN_ICMP6, UNREACHABLE_V6 | PARAMETER_PROBLEM_V6) => true,
        _ => false,
    }
}

fn socket_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let v4 = address.as_sockaddr_in().map(|&v4| v4.into());
    v4.or_else(|| address.as_sockaddr_in6().map(|&v6| v6.into()))
}

fn destination(control: ControlMessageOwned) -> Option<IpAddr> {
    match control {
        ControlMessageOwned::Ipv4PacketInfo(info) => {
            Some(info.ipi_spec_dst.s_addr.to_ne_bytes().into())
        }
        ControlMessageOwned::Ipv6PacketInfo(info) => Some(info.ipi6_addr.s6_addr.into()),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn only_unreachable_and_parameter_problem_are_fatal() {
        let fatal = |origin, code| -> Vec<u8> {
            (0..=255)
                .filter(|&kind| is_fatal(origin, kind, code))
                .collect()
        };
        assert_eq!(fatal(libc::SO_EE_ORIGIN_ICMP, 3), [3, 12]);
        assert_eq!(fatal(libc::SO_EE_ORIGIN_ICMP, 4), [12]);
        assert_eq!(fatal(libc::SO_EE_ORIGIN_ICMP6, 4), [1, 4]);
        assert!(fatal(libc::SO_EE_ORIGIN_LOCAL, 0).is_empty());
    }

    #[tokio::test]
    async fn a_closed_port_is_reported_in_both_families() {
        for any_port in ["127.0.0.1:0", "[::1]:0"] {
            // Connected to itself, it keeps its port, and all others are told that it is closed.
            let closed = std::net::UdpSocket::bind(any_port).unwrap();
            let to = closed.local_addr().unwrap();
            closed.connect(to).unwrap();
            let mut datagrams = Datagrams::new();
            let from = datagrams.bind(any_port.parse().unwrap()).unwrap();
            datagrams.send(&[Transmit {
                link: Link::Datagram { from, to },
                head: "x".into(),
                body: "".into(),
                branch_id: None,
            }]);
            let mut reported = Vec::new();
            for _ in 0..500 {
                datagrams.receive(|_, _| {});
                datagrams.unreachable(|address| reported.push(address));
                if !reported.is_empty() {
                    break;
                }
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            assert_eq!(reported, [to]);
        }
    }
}
