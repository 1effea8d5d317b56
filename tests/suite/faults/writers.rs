//! The HTTP side of the load. Each document holds its own version number.

use std::{
    net::{SocketAddr, TcpStream},
    time::Duration,
};

use super::checker::Ranks;
use crate::{
    store::note,
    support::{
        ALICE,
        documents::{NOTES_TYPE, notes},
        http::{Connection, Request, Response},
    },
};

pub const DOCUMENTS: usize = 4;

/// A frozen node takes connections and answers nothing.
const TIMEOUT: Duration = Duration::from_secs(5);

pub fn document(index: usize) -> String {
    note(index)
}

/// The newest version known of a document, which the next write makes its condition. So every
/// version but the last becomes known, even one whose response was lost.
#[derive(Clone, Default)]
pub struct Latest {
    pub rank: u64,
    pub etag: Option<String>,
}

impl Latest {
    pub fn record_version(&mut self, rank: u64, etag: String, ranks: &mut Ranks) {
        ranks.insert(etag.clone(), rank);
        if rank > self.rank {
            (self.rank, self.etag) = (rank, Some(etag));
        }
    }
}

/// Writes the version after `latest`. `None` if the node does not answer.
pub fn put(node: SocketAddr, sel: &str, latest: &Latest) -> Option<Response> {
    // Long enough that a patch is smaller than the document.
    let content = format!("<n>{}</n><p>{}</p>", latest.rank + 1, "padding ".repeat(50));
    let request = request(node, "PUT", sel).body(NOTES_TYPE, notes(&content));
    send(
        node,
        &match &latest.etag {
            Some(etag) => request.header("If-Match", &format!("\"{etag}\"")),
            None => request.header("If-None-Match", "*"),
        },
    )
}

/// The version number and the ETag.
pub fn get(node: SocketAddr, sel: &str) -> Option<(u64, String)> {
    let response = send(node, &request(node, "GET", sel)).filter(|r| r.status == 200)?;
    let (_, rest) = response.text().split_once("<n>").unwrap();
    Some((
        rest.split_once('<').unwrap().0.parse().unwrap(),
        response.etag(),
    ))
}

fn request(node: SocketAddr, method: &str, sel: &str) -> Request {
    Request::new(node, method, &format!("/xcap-root/{sel}")).by(ALICE)
}

fn send(node: SocketAddr, request: &Request) -> Option<Response> {
    let stream = TcpStream::connect_timeout(&node, TIMEOUT).ok()?;
    stream.set_read_timeout(Some(TIMEOUT)).ok()?;
    Connection::over(stream).try_send(request).ok()
}
