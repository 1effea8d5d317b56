//! Finds the messages in a byte stream (RFC 3261 §18.3).

use bytes::{Buf, Bytes, BytesMut};

use super::message::Fields;

/// One unit of a stream.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Frame {
    Message(Bytes),
    /// CRLFCRLF between messages, to be answered with one CRLF (RFC 5626 §3.5.1).
    Ping,
}

/// Why the end of a message cannot be found. The stream is of no more use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FramingError {
    #[error("the message is larger than the limit of {0} bytes (sip.max_message_size)")]
    TooLarge(usize),
    #[error("a message on a stream needs one valid Content-Length")]
    NoLength,
}

/// Remembers how far it has looked, so that a message sent byte by byte costs linear time.
#[derive(Debug)]
pub(crate) struct Framer {
    limit: usize,
    searched: usize,
    length: Option<usize>,
}

impl Framer {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            limit,
            searched: 0,
            length: None,
        }
    }

    /// Takes the next frame off the buffer. After an error the buffer starts with the bad message.
    pub(crate) fn next(&mut self, buffer: &mut BytesMut) -> Result<Option<Frame>, FramingError> {
        while let Some(b'\r' | b'\n') = buffer.first() {
            if buffer.starts_with(b"\r\n\r\n") {
                buffer.advance(4);
                return Ok(Some(Frame::Ping));
            } else if b"\r\n\r\n".starts_with(buffer) {
                return Ok(None);
            }
            buffer.advance(1);
        }
        if self.length.is_none() {
            self.length = self.measure(buffer)?;
        }
        Ok(self
            .length
            .take_if(|length| *length <= buffer.len())
            .map(|length| {
                self.searched = 0;
                Frame::Message(buffer.split_to(length).freeze())
            }))
    }

    fn measure(&mut self, buffer: &[u8]) -> Result<Option<usize>, FramingError> {
        let from = self.searched;
        let head = memchr::memchr_iter(b'\n', &buffer[from..]).find_map(|at| {
            let next = from + at + 1;
            match buffer[next..] {
                [b'\n', ..] => Some(next + 1),
                [b'\r', b'\n', ..] => Some(next + 2),
                _ => None,
            }
        });
        let Some(head) = head else {
            self.searched = buffer.len().saturating_sub(2);
            return match buffer.len() > self.limit {
                true => Err(FramingError::TooLarge(self.limit)),
                false => Ok(None),
            };
        };
        let first_field = memchr::memchr(b'\n', buffer).map_or(0, |at| at + 1);
        let (fields, _) = Fields::parse(&buffer[first_field..head]);
        let body = fields
            .content_length()
            .ok()
            .flatten()
            .ok_or(FramingError::NoLength)?;
        let length = head.saturating_add(body);
        if length > self.limit {
            return Err(FramingError::TooLarge(self.limit));
        }
        Ok(Some(length))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: &str = "X sip:h SIP/2.0\r\nl: 6\r\n\r\n\r\n\r\nab";

    fn frames(stream: &str, step: usize) -> Result<Vec<Frame>, FramingError> {
        let (mut framer, mut buffer, mut found) = (Framer::new(64), BytesMut::new(), Vec::new());
        for chunk in stream.as_bytes().chunks(step) {
            buffer.extend_from_slice(chunk);
            while let Some(frame) = framer.next(&mut buffer)? {
                found.push(frame);
            }
        }
        Ok(found)
    }

    #[test]
    fn frames_do_not_depend_on_how_the_stream_is_cut() {
        let stream = format!("{MESSAGE}\r\n\r\n{MESSAGE}\r\n{MESSAGE}X sip");
        let message = || Frame::Message(MESSAGE.into());
        for step in 1..=stream.len() {
            assert_eq!(
                frames(&stream, step),
                Ok(vec![message(), Frame::Ping, message(), message()])
            );
        }
    }

    #[test]
    fn a_message_past_the_limit_is_refused_before_its_body_comes() {
        assert_eq!(
            frames("X sip:h SIP/2.0\r\nl: 99\r\n\r\n", 5),
            Err(FramingError::TooLarge(64))
        );
        assert_eq!(frames(&"a".repeat(65), 5), Err(FramingError::TooLarge(64)));
        assert_eq!(
            frames("X sip:h SIP/2.0\r\n\r\n", 5),
            Err(FramingError::NoLength)
        );
    }
}
