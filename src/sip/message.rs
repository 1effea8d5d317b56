//! Cuts a message into start line, header fields and body, borrowing from the buffer.

use smallvec::SmallVec;

use super::{header::Name, scan, status::Status};
use crate::util::split_ascii::SplitAscii;

/// The first line of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StartLine<'a> {
    Request {
        method: &'a str,
        uri: &'a str,
        version: &'a str,
    },
    Response(Status),
}

/// What is wrong with a message that could be read well enough to be refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum SyntaxError {
    #[error("a header line is not UTF-8")]
    NotUtf8,
    #[error("a header line is not of the form Name: value")]
    NoName,
    #[error("the empty line that ends the header is missing")]
    Unfinished,
    #[error("Content-Length is not one number")]
    BadLength,
    #[error("the body is shorter than Content-Length says")]
    ShortBody,
}

/// The known fields of a message or of a body part, in order.
#[derive(Debug, Default)]
pub(crate) struct Fields<'a> {
    known: SmallVec<[(Name, &'a str); 16]>,
    syntax_error: Option<SyntaxError>,
}

impl<'a> Fields<'a> {
    /// Reads up to the empty line, and gives what follows it. A bare LF ends a line too.
    pub(super) fn parse(mut rest: &'a [u8]) -> (Self, &'a [u8]) {
        let mut fields = Self::default();
        // Checking all at once is far quicker than line by line, which is left for bad bytes.
        let (length, text) = (rest.len(), str::from_utf8(rest).unwrap_or_default());
        loop {
            if let Some(body) = rest
                .strip_prefix(b"\r\n")
                .or_else(|| rest.strip_prefix(b"\n"))
            {
                return (fields, body);
            }
            if rest.is_empty() {
                fields.syntax_error.get_or_insert(SyntaxError::Unfinished);
                return (fields, rest);
            }
            let end = memchr::memchr_iter(b'\n', rest)
                .map(|at| at + 1)
                .find(|&next| !matches!(rest.get(next), Some(b' ' | b'\t')))
                .unwrap_or(rest.len());
            let start = length - rest.len();
            let line = text
                .get(start..start + end)
                .map_or_else(|| str::from_utf8(&rest[..end]), Ok);
            if let Err(syntax_error) = line
                .map_err(|_| SyntaxError::NotUtf8)
                .and_then(|line| fields.add(line))
            {
                fields.syntax_error.get_or_insert(syntax_error);
            }
            rest = &rest[end..];
        }
    }

    fn add(&mut self, line: &'a str) -> Result<(), SyntaxError> {
        let colon = line
            .bytes()
            .position(|b| b == b':')
            .ok_or(SyntaxError::NoName)?;
        let name = line[..colon].trim_ascii_end();
        match Name::parse(name) {
            Some(name) => self.known.push((name, line[colon + 1..].trim_ascii())),
            None if scan::is_token(name) => {}
            None => return Err(SyntaxError::NoName),
        }
        Ok(())
    }

    /// The value of the first line with this name.
    pub(crate) fn get(&self, name: Name) -> Option<&'a str> {
        self.lines(name).next()
    }

    /// The value of each line with this name.
    pub(crate) fn lines(&self, name: Name) -> impl Iterator<Item = &'a str> {
        self.known
            .iter()
            .filter(move |(known, _)| *known == name)
            .map(|&(_, value)| value)
    }

    /// Each value of a list field, whether on lines of their own or joined by commas.
    pub(crate) fn values(&self, name: Name) -> impl Iterator<Item = &'a str> {
        self.lines(name).flat_map(|line| scan::split(line, b','))
    }

    pub(super) fn content_length(&self) -> Result<Option<usize>, SyntaxError> {
        let mut lengths = self.lines(Name::ContentLength).map(scan::number::<usize>);
        match lengths.next() {
            None => Ok(None),
            Some(Some(first)) if lengths.all(|other| other == Some(first)) => Ok(Some(first)),
            Some(_) => Err(SyntaxError::BadLength),
        }
    }
}

/// A request or a response.
#[derive(Debug)]
pub(crate) struct Message<'a> {
    pub(crate) start: StartLine<'a>,
    pub(crate) fields: Fields<'a>,
    pub(crate) body: &'a [u8],
}

impl<'a> Message<'a> {
    /// Reads one datagram or frame. `None` if it does not even start like SIP.
    pub(crate) fn parse(bytes: &'a [u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let (line, rest) = bytes.split_at(memchr::memchr(b'\n', bytes)? + 1);
        let start = start_line(line.trim_ascii_end())?;
        let (mut fields, rest) = Fields::parse(rest);
        // RFC 3261 §18.3: bytes past Content-Length are dropped; too few are an error.
        let body = fields.content_length().and_then(|length| {
            rest.get(..length.unwrap_or(rest.len()))
                .ok_or(SyntaxError::ShortBody)
        });
        fields.syntax_error = fields.syntax_error.or(body.err());
        Some(Self {
            start,
            fields,
            body: body.unwrap_or_default(),
        })
    }

    pub(crate) fn syntax_error(&self) -> Option<SyntaxError> {
        self.fields.syntax_error
    }
}

fn start_line(line: &[u8]) -> Option<StartLine<'_>> {
    // The reason phrase is never read, so its encoding does not matter.
    if let Some((version, rest)) = line.split_at_checked(8)
        && version.eq_ignore_ascii_case(b"SIP/2.0 ")
    {
        let code = str::from_utf8(rest.split(|&b| b == b' ').next()?).ok()?;
        let code = scan::number(code).filter(|code| (100..700).contains(code))?;
        return Some(StartLine::Response(Status(code)));
    }
    let (method, rest) = str::from_utf8(line).ok()?.split_ascii(b' ')?;
    let (uri, version) = rest.rsplit_ascii(b' ')?;
    let is_sip = version
        .get(..4)
        .is_some_and(|name| name.eq_ignore_ascii_case("SIP/"));
    (is_sip && scan::is_token(method)).then_some(StartLine::Request {
        method,
        uri,
        version,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Message<'_> {
        Message::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn compact_folded_and_joined_fields_read_like_plain_ones() {
        let message =
            parse("X sip:h SIP/2.0\r\nv: a,\r\n b\r\nVIA : c, \r\nm: \"x,y\" <sip:a,b@h>\r\n\r\n");
        assert_eq!(message.syntax_error(), None);
        assert!(message.fields.values(Name::Via).eq(["a", "b", "c"]));
        assert!(
            message
                .fields
                .values(Name::Contact)
                .eq(["\"x,y\" <sip:a,b@h>"])
        );
    }

    #[test]
    fn content_length_decides_where_a_datagram_ends() {
        assert_eq!(parse("X sip:h SIP/2.0\r\nl: 2\r\n\r\nabcd").body, b"ab");
        assert_eq!(parse("X sip:h SIP/2.0\n\nabcd").body, b"abcd");
        for (rest, error) in [
            ("l: 2\r\n\r\na", SyntaxError::ShortBody),
            ("l: 1\r\nl: 0\r\n\r\na", SyntaxError::BadLength),
            ("l: -1\r\n\r\n", SyntaxError::BadLength),
        ] {
            let text = format!("X sip:h SIP/2.0\r\n{rest}");
            assert_eq!(parse(&text).syntax_error(), Some(error), "{rest:?}");
        }
    }

    #[test]
    fn bytes_that_are_not_utf_8_are_an_error_only_in_the_header() {
        let message = Message::parse(b"X sip:h SIP/2.0\r\ni: \xc3\xa9\r\n\r\n\xff").unwrap();
        assert_eq!((message.syntax_error(), message.body), (None, &b"\xff"[..]));
        assert_eq!(message.fields.get(Name::CallId), Some("é"));
        let message = Message::parse(b"X sip:h SIP/2.0\r\nf: \xff\r\ni: 1\r\n\r\n").unwrap();
        assert_eq!(message.syntax_error(), Some(SyntaxError::NotUtf8));
        assert_eq!(message.fields.get(Name::CallId), Some("1"));
    }

    #[test]
    fn other_protocols_are_not_messages() {
        for text in [
            "",
            "\r\n\r\n",
            "GET / HTTP/1.1\r\n\r\n",
            "SIP/2.0 1000 X\r\n\r\n",
        ] {
            assert!(Message::parse(text.as_bytes()).is_none(), "{text:?}");
        }
    }
}
