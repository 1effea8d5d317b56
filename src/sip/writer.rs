//! Writes the head of a message.

use bytes::Bytes;

/// A message head that is being written. No value can break out of its line.
#[derive(Clone, Debug)]
pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity))
    }

    /// Appends our own syntax.
    pub(crate) fn raw(&mut self, syntax: &str) -> &mut Self {
        self.0.extend_from_slice(syntax.as_bytes());
        self
    }

    /// Appends text from outside, with any folding undone.
    pub(crate) fn text(&mut self, text: &str) -> &mut Self {
        let start = self.0.len();
        self.raw(text);
        if memchr::memchr2(b'\r', b'\n', text.as_bytes()).is_some() {
            self.0[start..]
                .iter_mut()
                .filter(|b| b"\r\n".contains(b))
                .for_each(|b| *b = b' ');
        }
        self
    }

    pub(crate) fn quoted(&mut self, text: &str) -> &mut Self {
        self.raw("\"");
        for c in text.chars() {
            match c {
                '"' | '\\' => self.raw("\\").raw(c.encode_utf8(&mut [0; 4])),
                _ if c.is_control() => self.raw(" "),
                _ => self.raw(c.encode_utf8(&mut [0; 4])),
            };
        }
        self.raw("\"")
    }

    pub(crate) fn number(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }

    /// Two digits a byte.
    pub(crate) fn hex(&mut self, bytes: &[u8]) -> &mut Self {
        let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble)];
        self.0.extend(
            bytes
                .iter()
                .flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]),
        );
        self
    }

    pub(crate) fn end_line(&mut self) -> &mut Self {
        self.raw("\r\n")
    }

    pub(crate) fn field(&mut self, name: &str, value: &str) -> &mut Self {
        self.raw(name).raw(": ").text(value).end_line()
    }

    /// RFC 3261 §20.43: 399 is the code for text that a person reads.
    pub(crate) fn warning(&mut self, text: &str) -> &mut Self {
        self.raw("Warning: 399 xcapd ").quoted(text).end_line()
    }

    pub(super) fn append(&mut self, other: &Self) -> &mut Self {
        self.0.extend_from_slice(&other.0);
        self
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Ends the head of a message whose body has this length.
    pub(crate) fn finish(mut self, content_length: usize) -> Bytes {
        self.raw("Content-Length: ")
            .number(content_length)
            .raw("\r\n\r\n");
        self.0.into()
    }
}
