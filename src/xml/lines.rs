//! Line numbers of byte offsets.

/// Where the lines of a text end.
pub(crate) struct Lines(Vec<usize>);

impl Lines {
    pub(crate) fn new(text: &str) -> Self {
        Self(memchr::memchr_iter(b'\n', text.as_bytes()).collect())
    }

    /// From 1.
    pub(crate) fn line_of(&self, offset: usize) -> u32 {
        let line = self.0.partition_point(|&end| end < offset) + 1;
        u32::try_from(line).unwrap_or(u32::MAX)
    }
}
