//! The header fields that xcapd reads: one header, or one shape of value, a file.
//!
//! To read a new header:
//! 1. Add its name, and its compact form if it has one, to the table in `name.rs`. The parser
//!    skips every header that is not there.
//! 2. If no file here has the shape of its value, add one with a type, its `parse` and its tests,
//!    and export the type below.
//! 3. Where it matters, call `request::optional(fields, Name::X, X::parse)`, which refuses a
//!    malformed or repeated header with 400, or `fields.values(Name::X)` for a list.
//!
//! To send a header, call `Writer::field` where that message is written. It needs no entry here.

mod address;
mod cseq;
mod media_type;
mod name;
mod seconds;
mod token;
mod via;

pub(crate) use address::Address;
pub(crate) use cseq::CSeq;
pub(crate) use media_type::MediaType;
pub(crate) use name::Name;
pub(crate) use seconds::seconds;
pub(crate) use token::TokenWithParams;
pub(crate) use via::Via;
