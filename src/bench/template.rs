//! Messages that are made once, and copied with a number filled in.

use std::net::SocketAddr;

use bytes::{Bytes, BytesMut};
use memchr::memmem;

use crate::sip::flow::{Link, Transmit};

/// Stands for a radio's number. All numbers are this wide, so no length ever changes.
pub(super) const SLOT: &str = "########";

pub(super) struct Template {
    text: String,
    slots: Vec<usize>,
}

impl Template {
    pub(super) fn new(text: String) -> Self {
        Self {
            slots: memmem::find_iter(text.as_bytes(), SLOT).collect(),
            text,
        }
    }

    pub(super) fn write(&self, number: u32, out: &mut BytesMut) {
        let (mut digits, mut rest) = ([0; SLOT.len()], number);
        for digit in digits.iter_mut().rev() {
            (*digit, rest) = (b'0' + (rest % 10) as u8, rest / 10);
        }
        let start = out.len();
        out.extend_from_slice(self.text.as_bytes());
        for slot in &self.slots {
            out[start + slot..][..digits.len()].copy_from_slice(&digits);
        }
    }
}

pub(super) fn fill(text: &str, number: u32) -> String {
    text.replace(SLOT, &format!("{number:08}"))
}

/// The number at the start of `bytes`.
pub(super) fn read_number(bytes: &[u8]) -> Option<u32> {
    str::from_utf8(bytes.get(..SLOT.len())?).ok()?.parse().ok()
}

/// Makes room for a message in a buffer that many share, so that few need an allocation.
pub(super) fn make_room(buffer: &mut BytesMut) {
    if buffer.capacity() < 8 << 10 {
        buffer.reserve(128 << 10);
    }
}

pub(super) fn datagram(from: SocketAddr, to: SocketAddr, head: Bytes, body: Bytes) -> Transmit {
    Transmit {
        link: Link::Datagram { from, to },
        head,
        body,
        branch_id: None,
    }
}
