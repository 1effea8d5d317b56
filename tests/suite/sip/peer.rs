//! A socket that speaks SIP as text.

use std::{
    io::{ErrorKind, Read, Write},
    net::{SocketAddr, TcpStream, UdpSocket},
    time::{Duration, Instant},
};

use super::message::Message;
use crate::support::{PATIENCE, Server};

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
}

impl Peer {
    pub fn udp(server: &Server) -> Self {
        let to = server.address("sip-udp");
        Self::datagrams(UdpSocket::bind((to.ip(), 0)).unwrap(), to)
    }

    pub fn datagrams(socket: UdpSocket, to: SocketAddr) -> Self {
        socket.set_read_timeout(Some(POLL)).unwrap();
        let local = socket.local_addr().unwrap();
        Self {
            wire: Wire::Datagrams(socket, to),
            local,
            transport: "UDP",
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

    #[track_caller]
    pub fn receive(&mut self) -> Message {
        self.receive_within(PATIENCE).expect("no SIP message came")
    }

    /// `None` also if the connection is closed.
    pub fn receive_within(&mut self, patience: Duration) -> Option<Message> {
        let started = Instant::now();
        let mut buffer = vec![0; 65_535];
        loop {
            let outcome = match &mut self.wire {
                Wire::Datagrams(socket, _) => match socket.recv(&mut buffer) {
                    Ok(size) => return Some(text(&buffer[..size])),
                    Err(error) => error.kind(),
                },
                Wire::Stream(stream, pending) => {
                    if let Some(message) = cut_message(pending) {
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
                || started.elapsed() >= patience
            {
                return None;
            }
        }
    }
}

fn text(bytes: &[u8]) -> Message {
    Message(String::from_utf8(bytes.to_vec()).unwrap())
}

fn cut_message(pending: &mut Vec<u8>) -> Option<Message> {
    let head = pending.windows(4).position(|four| four == b"\r\n\r\n")? + 4;
    let body: usize = text(&pending[..head])
        .header("Content-Length")
        .parse()
        .unwrap();
    let message = text(pending.get(..head + body)?);
    pending.drain(..head + body);
    Some(message)
}
