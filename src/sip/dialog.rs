//! What one end remembers of a dialog (RFC 3261 §12).

use serde::{Deserialize, Serialize};

use super::{header::Address, scan, uri::Uri, writer::Writer};

/// The text of a dialog, each part as it was received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DialogParts<'a> {
    pub(crate) call_id: &'a str,
    /// The From of our requests, less our tag.
    pub(crate) local: &'a str,
    /// The To of our requests, with the peer's tag.
    pub(crate) remote: &'a str,
    /// The peer's Contact URI.
    pub(crate) target: &'a str,
    /// The route set in the order of use, joined by commas.
    pub(crate) routes: &'a str,
}

/// The parts in one allocation, since a node holds millions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dialog {
    text: Box<str>,
    ends: [u32; 4],
}

impl Dialog {
    pub(crate) fn new(parts: DialogParts<'_>) -> Self {
        let all = parts.all();
        let mut end = 0;
        let ends = std::array::from_fn(|index| {
            end += all[index].len() as u32;
            end
        });
        Self {
            text: all.concat().into(),
            ends,
        }
    }

    pub(crate) fn parts(&self) -> DialogParts<'_> {
        let [a, b, c, d] = self.ends.map(|end| end as usize);
        let part = |range| self.text.get(range).unwrap_or_default();
        DialogParts {
            call_id: part(0..a),
            local: part(a..b),
            remote: part(b..c),
            target: part(c..d),
            routes: part(d..self.text.len()),
        }
    }

    /// A target refresh, which never changes the route set (§12.2).
    pub(crate) fn with_target(&self, target: &str) -> Self {
        Self::new(DialogParts {
            target,
            ..self.parts()
        })
    }
}

impl<'a> DialogParts<'a> {
    fn all(&self) -> [&'a str; 5] {
        [
            self.call_id,
            self.local,
            self.remote,
            self.target,
            self.routes,
        ]
    }

    pub(crate) fn len(&self) -> usize {
        self.all().map(str::len).iter().sum()
    }

    pub(crate) fn remote_tag(&self) -> Option<&'a str> {
        Address::parse(self.remote)?.tag()
    }

    pub(crate) fn routes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        scan::split(self.routes, b',')
    }

    /// The URI that decides where our requests go (§8.1.2).
    pub(crate) fn first_hop(&self) -> Option<&'a str> {
        match self.routes().next() {
            Some(route) => Some(Address::parse(route)?.uri),
            None => Some(self.target),
        }
    }

    /// Writes a request's first line and the fields that the dialog decides (§12.2.1.1).
    /// `via` writes the value of Via; `tag` is ours, and goes in hex.
    pub(crate) fn write_request(
        &self,
        head: &mut Writer,
        (method, cseq): (&str, u32),
        tag: &[u8],
        via: impl FnOnce(&mut Writer),
    ) {
        // A first route without `lr` is a strict router: it changes places with the target.
        // Most routes end in it, which spares parsing one for every request.
        let strict = (self.first_hop())
            .filter(|route| !self.routes.is_empty() && !route.ends_with(";lr"))
            .and_then(Uri::parse)
            .filter(|route| route.params.get("lr").is_none());
        let uri = strict.map_or(self.target, |route| route.without_headers);
        head.raw(method).raw(" ").text(uri).raw(" SIP/2.0\r\nVia: ");
        via(head);
        head.raw("\r\nMax-Forwards: 70\r\n");
        for route in self.routes().skip(usize::from(strict.is_some())) {
            head.field("Route", route);
        }
        if strict.is_some() {
            head.raw("Route: <").text(self.target).raw(">\r\n");
        }
        head.raw("From: ")
            .text(self.local)
            .raw(";tag=")
            .hex(tag)
            .end_line();
        head.field("To", self.remote).field("Call-ID", self.call_id);
        head.raw("CSeq: ")
            .number(cseq)
            .raw(" ")
            .raw(method)
            .end_line();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start_and_routes(routes: &str) -> String {
        let (local, remote) = ("<sip:l@h>", "<sip:r@h>;tag=1");
        let parts = DialogParts {
            call_id: "c",
            local,
            remote,
            target: "sip:ue",
            routes,
        };
        let mut head = Writer::with_capacity(0);
        Dialog::new(parts)
            .parts()
            .write_request(&mut head, ("NOTIFY", 1), &[1], |_| {});
        let text = String::from_utf8(head.finish(0).into()).unwrap();
        let wanted = |line: &&str| line.starts_with("NOTIFY") || line.starts_with("Route");
        text.lines().filter(wanted).collect::<Vec<_>>().join(" | ")
    }

    #[test]
    fn loose_routes_keep_their_order() {
        assert_eq!(
            start_and_routes("<sip:a;lr>,<sip:b;lr>"),
            "NOTIFY sip:ue SIP/2.0 | Route: <sip:a;lr> | Route: <sip:b;lr>"
        );
    }

    #[test]
    fn a_strict_router_takes_the_request_uri() {
        assert_eq!(
            start_and_routes("<sip:a>,<sip:b;lr>"),
            "NOTIFY sip:a SIP/2.0 | Route: <sip:b;lr> | Route: <sip:ue>"
        );
    }
}
