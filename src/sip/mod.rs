//! SIP messages, transactions and dialogs, with no sockets and no clock.

pub(crate) mod dialog;
pub(crate) mod flow;
pub(crate) mod framing;
pub(crate) mod header;
pub(crate) mod identity;
pub(crate) mod message;
pub(crate) mod multipart;
pub(crate) mod public_address;
pub(crate) mod request;
pub(crate) mod response;
mod scan;
pub(crate) mod status;
pub(crate) mod transaction;
pub(crate) mod uri;
pub(crate) mod writer;
