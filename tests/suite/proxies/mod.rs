//! Behind reverse proxies and load balancers.

mod interop;
mod proxy_protocol;
mod shutdown;

use crate::{
    sip::{
        peer::{Peer, Port},
        subscribe::Subscribe,
        watcher::Watcher,
    },
    support::{certificates::Authority, documents::*, http::*, *},
};

const CAPS: &str = "xcap-caps/global/index";

fn to_notes() -> Subscribe {
    Subscribe::list(ALICE, &[ALICES_NOTES])
}
