//! Bodies on their way in and out, in bounded memory and time.

use std::{
    net::IpAddr,
    sync::{Arc, Weak},
    time::Duration,
};

use bytes::Bytes;
use bytesize::ByteSize;
use foldhash::HashMap;
use http_body_util::BodyExt;
use hyper::{
    StatusCode,
    body::{Body, Incoming},
};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::{
    Settings,
    quota::{Exhausted, Limits, Quota, Reservation},
    refusal::Refusal,
};
use crate::sip::identity::Identity;

/// Must arrive in each `stall_timeout`, so that a trickle counts as a stall.
const MIN_PROGRESS: usize = 4096;

/// Up to this size a response is covered by the limit on connections.
const SMALL: usize = 64 * 1024;

/// Whose share of the memory a body takes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Holder {
    Known(Identity),
    Anonymous(IpAddr),
}

pub(super) struct BodyMemory {
    memory: Quota<Holder>,
    /// Responses in transit, by the address and length of their bytes.
    sending: Mutex<HashMap<(usize, usize), Weak<ReservedBody>>>,
    limits: Limits,
    max_size: usize,
    time_limit: Duration,
}

/// A body, which counts against `http.body_memory` while this lives.
pub(super) struct ReservedBody {
    pub(super) bytes: Bytes,
    _reservation: Reservation<Holder>,
}

/// One of the responses that send the same bytes.
struct SharedBody(Arc<ReservedBody>);

impl AsRef<[u8]> for SharedBody {
    fn as_ref(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl BodyMemory {
    pub(super) fn new(settings: &Settings, max_size: usize) -> Self {
        let total = usize::try_from(settings.body_memory.as_u64()).unwrap_or(usize::MAX);
        let per_holder = (total / 4).max(max_size);
        Self {
            memory: Quota::new(),
            sending: Mutex::default(),
            limits: Limits { total, per_holder },
            max_size,
            time_limit: settings.stall_timeout,
        }
    }

    /// Memory is taken as bytes arrive, not as they are announced.
    pub(super) async fn read(
        &self,
        body: &mut Incoming,
        by: Holder,
    ) -> Result<ReservedBody, Refusal> {
        let most = match body.size_hint().exact() {
            Some(length) if length > self.max_size as u64 => return Err(self.too_large()),
            Some(length) => length as usize,
            None => self.max_size,
        };
        let mut reservation = self.memory.reservation(by);
        let mut bytes = Vec::new();
        let (mut deadline, mut due) = (Instant::now() + self.time_limit, MIN_PROGRESS);
        while let Some(frame) = timeout_at(deadline, body.frame()).await.map_err(stalled)? {
            let frame = frame.map_err(|_| {
                let reason = "the body is cut short, or its chunks are malformed";
                Refusal::new(StatusCode::BAD_REQUEST, reason)
            })?;
            let Some(data) = frame.data_ref() else {
                continue;
            };
            let length = bytes.len() + data.len();
            if length > most {
                return Err(self.too_large());
            }
            if length > bytes.capacity() {
                let capacity = length.max(2 * bytes.capacity()).min(most);
                let more = capacity - bytes.capacity();
                reservation.grow(more, self.limits).map_err(out_of_memory)?;
                bytes.reserve_exact(capacity - bytes.len());
            }
            bytes.extend_from_slice(data);
            if length >= due {
                (deadline, due) = (Instant::now() + self.time_limit, length + MIN_PROGRESS);
            }
        }
        Ok(ReservedBody {
            bytes: bytes.into_boxed_slice().into(),
            _reservation: reservation,
        })
    }

    /// Counts a response until it has been sent. Bytes that several share count once: a cache may
    /// let go of them meanwhile.
    pub(super) fn hold(&self, bytes: Bytes, by: impl Fn() -> Holder) -> Result<Bytes, Refusal> {
        if bytes.len() <= SMALL {
            return Ok(bytes);
        }
        let (mut sending, buffer) = (self.sending.lock(), (bytes.as_ptr().addr(), bytes.len()));
        if let Some(body) = sending.get(&buffer).and_then(Weak::upgrade) {
            return Ok(Bytes::from_owner(SharedBody(body)));
        }
        let mut reservation = self.memory.reservation(by());
        // A directory can outgrow any document, and must still get through when all is quiet.
        let size = bytes.len().min(self.limits.per_holder);
        reservation.grow(size, self.limits).map_err(out_of_memory)?;
        let body = Arc::new(ReservedBody {
            bytes,
            _reservation: reservation,
        });
        if sending.len() == sending.capacity() {
            sending.retain(|_, body| body.strong_count() > 0);
        }
        sending.insert(buffer, Arc::downgrade(&body));
        Ok(Bytes::from_owner(SharedBody(body)))
    }

    fn too_large(&self) -> Refusal {
        let limit = ByteSize::b(self.max_size as u64);
        let reason = format!("the body is larger than {limit} (documents.max_size)");
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, reason)
    }
}

fn stalled<E>(_: E) -> Refusal {
    let reason = "the body is arriving too slowly (http.stall_timeout)";
    Refusal::new(StatusCode::REQUEST_TIMEOUT, reason)
}

fn out_of_memory(limit: Exhausted) -> Refusal {
    Refusal::busy(match limit {
        Exhausted::Total => "too many large bodies are in transit (http.body_memory)",
        Exhausted::Holder => "this caller has too many large bodies in transit (http.body_memory)",
    })
}
