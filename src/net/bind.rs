//! Opens sockets.

use std::{io, net::SocketAddr, time::Duration};

use socket2::{Domain, SockRef, Socket, Type};
use tokio::net::TcpStream;

use crate::sip::flow::listens_on;

/// Holds thousands of datagrams while a burst is worked off. The kernel may grant less.
const UDP_BUFFER: usize = 8 << 20;
/// With less than this, a burst of a few hundred SUBSCRIBEs overflows the buffer.
const SMALL_UDP_BUFFER: usize = 1 << 20;
/// A network that reconnects after an outage arrives all at once.
const BACKLOG: i32 = 4096;

/// Non-blocking, and not yet bound.
pub(crate) fn new_socket(address: SocketAddr, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    socket.set_nonblocking(true)?;
    if address.is_ipv6() {
        // Lets 0.0.0.0 and [::] share a port, and keeps IPv4-mapped addresses out.
        socket.set_only_v6(true)?;
    }
    Ok(socket)
}

pub(super) fn bind_udp(address: SocketAddr) -> io::Result<std::net::UdpSocket> {
    let socket = new_socket(address, Type::DGRAM)?;
    socket.set_recv_buffer_size(UDP_BUFFER)?;
    socket.set_send_buffer_size(UDP_BUFFER)?;
    socket.bind(&address.into())?;
    let bound = socket.local_addr()?.as_socket().unwrap_or(address);
    report_cap(bound, "net.core.rmem_max", socket.recv_buffer_size()?);
    report_cap(bound, "net.core.wmem_max", socket.send_buffer_size()?);
    Ok(socket.into())
}

/// Linux caps a buffer in silence, and then reports twice what it granted (socket(7)).
fn report_cap(address: SocketAddr, sysctl: &str, reported: usize) {
    let granted = reported / 2;
    let advice = format_args!(
        "{sysctl} limits a UDP buffer to {granted} bytes, so a burst may lose datagrams; raise it to {UDP_BUFFER}"
    );
    if granted < SMALL_UDP_BUFFER {
        tracing::warn!(%address, "{advice}");
    } else if granted < UDP_BUFFER {
        tracing::info!(%address, "{advice}");
    }
}

pub(super) fn bind_tcp(address: SocketAddr) -> io::Result<tokio::net::TcpListener> {
    let socket = new_socket(address, Type::STREAM)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    tokio::net::TcpListener::from_std(socket.into())
}

/// Fails as if refused where the other end is this process, which would refuse its own NOTIFY with 405.
///
/// A connection to a closed local port is now and then given that very port as its source, and TCP
/// takes its own SYN for a simultaneous open. A UDP peer's port may also be one of our `listeners`.
pub(super) fn refuse_own(stream: &TcpStream, listeners: &[SocketAddr]) -> io::Result<()> {
    let (local, peer) = (stream.local_addr()?, stream.peer_addr()?);
    let same_host = local.ip() == peer.ip() || peer.ip().is_loopback();
    if local == peer || same_host && listeners.iter().any(|&bound| listens_on(bound, peer)) {
        // TIME-WAIT would keep the port from its owner.
        SockRef::from(stream).set_linger(Some(Duration::ZERO))?;
        let why = "the connection leads back to this server";
        return Err(io::Error::new(io::ErrorKind::ConnectionRefused, why));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_socket_connected_to_itself_counts_as_refused_and_frees_its_port() {
        let socket = tokio::net::TcpSocket::new_v4().unwrap();
        socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let port = socket.local_addr().unwrap();
        let stream = socket.connect(port).await.unwrap();
        let error = refuse_own(&stream, &[]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::ConnectionRefused);
        drop(stream);
        let _listener = bind_tcp(port).unwrap();
        refuse_own(&TcpStream::connect(port).await.unwrap(), &[]).unwrap();
    }
}
