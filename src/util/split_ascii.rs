//! Splitting text at an ASCII character.
//!
//! `str::split_once` prepares a search for any character. On the short strings of a SIP message
//! that takes several times as long as the search.

pub(crate) trait SplitAscii {
    /// What is before and after the first `separator`.
    fn split_ascii(&self, separator: u8) -> Option<(&str, &str)>;

    /// What is before and after the last `separator`.
    fn rsplit_ascii(&self, separator: u8) -> Option<(&str, &str)>;

    /// As [`SplitAscii::split_ascii`], with all of the text before a `separator` that is not there.
    fn split_ascii_or_end(&self, separator: u8) -> (&str, &str);
}

impl SplitAscii for str {
    fn split_ascii(&self, separator: u8) -> Option<(&str, &str)> {
        around(self, memchr::memchr(separator, self.as_bytes())?)
    }

    fn rsplit_ascii(&self, separator: u8) -> Option<(&str, &str)> {
        around(self, memchr::memrchr(separator, self.as_bytes())?)
    }

    fn split_ascii_or_end(&self, separator: u8) -> (&str, &str) {
        self.split_ascii(separator).unwrap_or((self, ""))
    }
}

fn around(text: &str, at: usize) -> Option<(&str, &str)> {
    Some((text.get(..at)?, text.get(at + 1..)?))
}
