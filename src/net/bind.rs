//! Opens listening sockets.

use std::{io, net::SocketAddr};

use socket2::{Domain, Socket, Type};

/// Holds thousands of datagrams while a burst is worked off. The kernel may grant less.
const UDP_BUFFER: usize = 8 << 20;
/// A network that reconnects after an outage arrives all at once.
const BACKLOG: i32 = 4096;

fn socket(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        // Lets 0.0.0.0 and [::] share a port, and keeps IPv4-mapped addresses out.
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}

pub(super) fn bind_udp(address: SocketAddr) -> io::Result<std::net::UdpSocket> {
    let socket = socket(address, Type::DGRAM)?;
    socket.set_recv_buffer_size(UDP_BUFFER)?;
    socket.set_send_buffer_size(UDP_BUFFER)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}

pub(crate) fn bind_tcp(address: SocketAddr) -> io::Result<tokio::net::TcpListener> {
    let socket = socket(address, Type::STREAM)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    tokio::net::TcpListener::from_std(socket.into())
}
