//! A small blocking HTTP/1.1 client, which sends exactly what it is told to.

use std::{
    fmt,
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpStream},
    sync::Arc,
};

use rustls::{ClientConfig, ClientConnection, StreamOwned};

use super::TIMEOUT;

#[derive(Clone)]
#[must_use]
pub struct Request {
    address: SocketAddr,
    method: String,
    target: String,
    headers: String,
    body: Option<Vec<u8>>,
}

impl Request {
    pub fn new(address: SocketAddr, method: &str, target: &str) -> Self {
        Self {
            address,
            method: method.to_owned(),
            target: target.to_owned(),
            headers: String::new(),
            body: None,
        }
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers += &format!("{name}: {value}\r\n");
        self
    }

    /// Asserts the caller's identity, as a trusted proxy does.
    pub fn by(self, identity: &str) -> Self {
        self.header("X-3GPP-Asserted-Identity", &format!("\"{identity}\""))
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("Authorization", &format!("Bearer {token}"))
    }

    pub fn body(mut self, content_type: &str, body: impl AsRef<[u8]>) -> Self {
        self.body = Some(body.as_ref().to_vec());
        self.header("Content-Type", content_type)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (method, target, headers) = (&self.method, &self.target, &self.headers);
        let host = self.address;
        let mut head = format!("{method} {target} HTTP/1.1\r\nHost: {host}\r\n{headers}");
        if let Some(body) = &self.body {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        [
            head.as_bytes(),
            b"\r\n",
            self.body.as_deref().unwrap_or(&[]),
        ]
        .concat()
    }

    /// On a connection of its own.
    #[track_caller]
    pub fn send(&self) -> Response {
        Connection::open(self.address).send(self)
    }

    /// Sends, and requires this status.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Response {
        let (method, target, response) = (&self.method, &self.target, self.send());
        assert_eq!(response.status, status, "{method} {target}:\n{response:?}");
        response
    }
}

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

pub struct Connection(BufReader<Box<dyn Stream>>);

impl Connection {
    pub fn open(address: SocketAddr) -> Self {
        Self::over(connect(address))
    }

    /// To a server whose certificate is for `localhost`.
    pub fn open_tls(address: SocketAddr, config: Arc<ClientConfig>) -> Self {
        let client = ClientConnection::new(config, "localhost".try_into().unwrap()).unwrap();
        Self::over(StreamOwned::new(client, connect(address)))
    }

    pub fn over(stream: impl Read + Write + Send + 'static) -> Self {
        Self(BufReader::new(Box::new(stream)))
    }

    #[track_caller]
    pub fn send(&mut self, request: &Request) -> Response {
        self.try_send(request).expect("no HTTP response")
    }

    pub fn try_send(&mut self, request: &Request) -> io::Result<Response> {
        self.write(request.to_bytes())?;
        self.read(request.method != "HEAD")
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> io::Result<()> {
        self.0.get_mut().write_all(bytes.as_ref())
    }

    /// The next response. That to a HEAD is not `with_body`.
    pub fn read(&mut self, with_body: bool) -> io::Result<Response> {
        let status = self.line()?.split(' ').nth(1).unwrap().parse().unwrap();
        let mut response = Response {
            status,
            headers: Vec::new(),
            body: Vec::new(),
        };
        while let Some((name, value)) = self.line()?.split_once(':') {
            response.headers.push((name.into(), value.trim().into()));
        }
        if with_body && let Some(length) = response.header("Content-Length") {
            response.body = vec![0; length.parse().unwrap()];
            self.0.read_exact(&mut response.body)?;
        }
        Ok(response)
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = String::new();
        match self.0.read_line(&mut line)? {
            0 => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(line),
        }
    }
}

/// A socket whose reads and writes give up after [`TIMEOUT`].
pub fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_nodelay(true).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    stream.set_write_timeout(Some(TIMEOUT)).unwrap();
    stream
}

pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.all(name).first().copied()
    }

    /// The values of every header of this name.
    pub fn all(&self, name: &str) -> Vec<&str> {
        let named = self
            .headers
            .iter()
            .filter(|h| h.0.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// Without its quotes, as a NOTIFY has it.
    #[track_caller]
    pub fn etag(&self) -> String {
        let quoted = self.header("ETag").expect("no ETag");
        let bare = quoted.strip_prefix('"').and_then(|q| q.strip_suffix('"'));
        bare.expect("the ETag is not a strong one").to_owned()
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    /// The name of the element in an `xcap-error` body, such as `no-parent`.
    #[track_caller]
    pub fn conflict(&self) -> String {
        self.error_element(|element| element.tag_name().name().to_owned())
    }

    /// The `phrase` of an `xcap-error` body.
    #[track_caller]
    pub fn phrase(&self) -> String {
        self.error_element(|element| element.attribute("phrase").unwrap_or("").to_owned())
    }

    #[track_caller]
    fn error_element(&self, read: impl Fn(roxmltree::Node) -> String) -> String {
        assert_eq!(
            (self.status, self.header("Content-Type")),
            (409, Some("application/xcap-error+xml")),
            "{self:?}"
        );
        let document = roxmltree::Document::parse(self.text()).unwrap();
        read(document.root_element().first_element_child().unwrap())
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.status)?;
        for (name, value) in &self.headers {
            writeln!(f, "{name}: {value}")?;
        }
        write!(f, "\n{:.2000}", String::from_utf8_lossy(&self.body))
    }
}
