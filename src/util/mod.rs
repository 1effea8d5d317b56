//! Small helpers that know nothing of SIP or XCAP.

pub(crate) mod blocking;
pub(crate) mod essential;
mod hash;
pub(crate) mod log_limit;
pub(crate) mod split_ascii;
pub(crate) mod text_file;
pub(crate) mod time;

pub(crate) use hash::keyed_hash;
