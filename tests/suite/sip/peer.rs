//! A socket that speaks SIP as text.

use std::{
    io::{ErrorKind, Read, Write},
    net::{IpAddr, SocketAddr, TcpListener, TcpStream, UdpSocket},
    sync::Arc,
    time::{Duration, Instant},
};

use rustls::{ClientConfig, ClientConnection, StreamOwned};
use socket2::{Domain, SockRef, Socket, Type};

use super::{message::Message, subscribe::Subscribe};
use crate::support::{Server, TIMEOUT, eventually};

/// How often a wait looks at the time.
const POLL: Duration = Duration::from_millis(20);

pub trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

enum Wire {
    Datagrams(UdpSocket, SocketAddr),
    Stream(Box<dyn Stream>, Vec<u8>),
}

pub struct Peer {
    wire: Wire,
    pub local: SocketAddr,
    /// As in Via.
    pub transport: &'static str,
    /// Where the last datagram came from.
    pub source: Option<SocketAddr>,
    /// The TCP port of the same number, which large NOTIFYs try first.
    twin: Option<Port>,
}

/// A TCP port of the test's own. It refuses connections until it listens.
pub struct Port(Socket);

impl Port {
    pub fn reserve(ip: IpAddr) -> Self {
        let address = SocketAddr::new(ip, 0);
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None).unwrap();
        socket.bind(&address.into()).unwrap();
        Self(socket)
    }

    pub fn listening() -> Self {
        let port = Self::reserve([127, 0, 0, 1].into());
        port.0.listen(16).unwrap();
        port
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap().as_socket().unwrap()
    }

    #[track_caller]
    pub fn accept_tcp(&self) -> TcpStream {
        let listener = TcpListener::from(self.0.try_clone().unwrap());
        listener.set_nonblocking(true).unwrap();
        let (stream, _) = eventually("a connection", || listener.accept().ok());
        stream.set_nonblocking(false).unwrap();
        stream
    }

    #[track_caller]
    pub fn accept(&self) -> Peer {
        Peer::stream(self.accept_tcp(), "TCP", |tcp| tcp)
    }

    pub fn connect(self, to: SocketAddr) -> TcpStream {
        self.0.connect(&to.into()).unwrap();
        self.0.into()
    }
}

impl Peer {
    pub fn udp(server: &Server) -> Self {
        let to = server.address("sip-udp");
        Self::udp_between(to.ip(), to)
    }

    pub fn udp_between(from: IpAddr, to: SocketAddr) -> Self {
        eventually("a port that is free for UDP and TCP", || {
            let twin = Port::reserve(from);
            let mut peer = Self::datagrams(UdpSocket::bind(twin.address()).ok()?, to);
            peer.twin = Some(twin);
            Some(peer)
        })
    }

    /// Lets a UDP peer be reached over TCP too.
    pub fn listen(&mut self) -> Port {
        let port = self.twin.take().unwrap();
        port.0.listen(16).unwrap();
        port
    }

    pub fn tls(server: &Server, config: Arc<ClientConfig>) -> Self {
        let mut client = ClientConnection::new(config, "localhost".try_into().unwrap()).unwrap();
        let tcp = TcpStream::connect(server.address("sip-tls")).unwrap();
        Self::stream(tcp, "TLS", |mut tcp| {
            client.complete_io(&mut tcp).unwrap();
            StreamOwned::new(client, tcp)
        })
    }

    pub fn datagrams(socket: UdpSocket, to: SocketAddr) -> Self {
        socket.set_read_timeout(Some(POLL)).unwrap();
        // Nothing that a test sends is repeated, so no response may be dropped.
        SockRef::from(&socket)
            .set_recv_buffer_size(4 << 20)
            .unwrap();
        let local = socket.local_addr().unwrap();
        Self {
            wire: Wire::Datagrams(socket, to),
            local,
            transport: "UDP",
            source: None,
            twin: None,
        }
    }

    pub fn tcp(server: &Server) -> Self {
        Self::stream(
            TcpStream::connect(server.address("sip-tcp")).unwrap(),
            "TCP",
            |tcp| tcp,
        )
    }

    /// `wrap` may put TLS on the connection.
    pub fn stream<S: Stream + 'static>(
        tcp: TcpStream,
        transport: &'static str,
        wrap: impl FnOnce(TcpStream) -> S,
    ) -> Self {
        let (local, handle) = (tcp.local_addr().unwrap(), tcp.try_clone().unwrap());
        let stream = Box::new(wrap(tcp));
        handle.set_read_timeout(Some(POLL)).unwrap();
        Self {
            wire: Wire::Stream(stream, Vec::new()),
            local,
            transport,
            source: None,
            twin: None,
        }
    }

    pub fn send(&mut self, bytes: impl AsRef<[u8]>) {
        match &mut self.wire {
            Wire::Datagrams(socket, to) => drop(socket.send_to(bytes.as_ref(), *to).unwrap()),
            Wire::Stream(stream, _) => stream
                .write_all(bytes.as_ref())
                .and_then(|()| stream.flush())
                .unwrap(),
        }
    }

    /// Sends a request and gives its response. NOTIFYs that come first are left unanswered.
    #[track_caller]
    pub fn request(&mut self, request: &Subscribe) -> Message {
        self.send(request.text(self));
        self.response()
    }

    #[track_caller]
    pub fn response(&mut self) -> Message {
        loop {
            let message = self.receive();
            if message.status().is_some() {
                return message;
            }
        }
    }

    /// The next NOTIFY, answered 200.
    #[track_caller]
    pub fn notify(&mut self) -> Message {
        let notify = self.receive();
        assert!(notify.first_line().starts_with("NOTIFY "), "{}", notify.0);
        self.send(notify.response(200, &[]));
        notify
    }

    /// Shows that the server serves, and has read all that was sent before.
    #[track_caller]
    pub fn probe(&mut self) {
        let options = Subscribe::direct("sip:probe@example.com", "sip:cms1.example.net");
        let response = self.request(&options.method("OPTIONS")).expect(200);
        assert_eq!(response.header("CSeq"), "1 OPTIONS");
    }

    /// Requires that the server closes the connection with nothing more said.
    #[track_caller]
    pub fn assert_closed(&mut self) {
        let started = Instant::now();
        assert_eq!(self.receive_within(TIMEOUT), None);
        assert!(started.elapsed() < TIMEOUT, "the connection is still open");
    }

    #[track_caller]
    pub fn receive(&mut self) -> Message {
        self.receive_within(TIMEOUT).expect("no SIP message came")
    }

    /// `None` also if the connection is closed.
    pub fn receive_within(&mut self, timeout: Duration) -> Option<Message> {
        let started = Instant::now();
        let mut buffer = vec![0; 65_535];
        loop {
            let outcome = match &mut self.wire {
                Wire::Datagrams(socket, _) => match socket.recv_from(&mut buffer) {
                    Ok((size, source)) => {
                        self.source = Some(source);
                        return Some(text(&buffer[..size]));
                    }
                    Err(error) => error.kind(),
                },
                Wire::Stream(stream, pending) => {
                    if let Some(message) = take_message(pending) {
                        return Some(message);
                    }
                    match stream.read(&mut buffer) {
                        Ok(0) => return None,
                        Ok(size) => {
                            pending.extend_from_slice(&buffer[..size]);
                            continue;
                        }
                        Err(error) => error.kind(),
                    }
                }
            };
            if !matches!(outcome, ErrorKind::WouldBlock | ErrorKind::Interrupted)
                || started.elapsed() >= timeout
            {
                return None;
            }
        }
    }
}

fn text(bytes: &[u8]) -> Message {
    Message(String::from_utf8(bytes.to_vec()).unwrap())
}

fn take_message(pending: &mut Vec<u8>) -> Option<Message> {
    let head = pending.windows(4).position(|four| four == b"\r\n\r\n")? + 4;
    let body: usize = text(&pending[..head])
        .header("Content-Length")
        .parse()
        .unwrap();
    let message = text(pending.get(..head + body)?);
    pending.drain(..head + body);
    Some(message)
}
