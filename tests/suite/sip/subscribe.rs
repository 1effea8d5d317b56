//! A SUBSCRIBE to send.

use std::sync::atomic::{AtomicU32, Ordering};

use super::{message::Message, peer::Peer};

pub const LIST_TYPE: &str = "application/resource-lists+xml";

/// In any text, `{local}` and `{transport}` stand for those of the peer that sends it.
#[derive(Clone, Debug)]
pub struct Subscribe {
    pub method: String,
    pub uri: String,
    headers: Vec<(String, String)>,
    body: String,
    cseq: u32,
}

fn unique() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!(
        "{}-{}",
        std::process::id(),
        COUNT.fetch_add(1, Ordering::Relaxed)
    )
}

pub fn resource_list(entries: &[&str]) -> String {
    let entry = |uri: &&str| {
        format!(
            "<entry uri=\"{}\"/>",
            uri.replace('&', "&amp;").replace('"', "&quot;")
        )
    };
    let entries: String = entries.iter().map(entry).collect();
    format!(
        "<resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>{entries}</list></resource-lists>"
    )
}

impl Subscribe {
    /// With no body, and `who` asserted.
    pub fn direct(who: &str, uri: &str) -> Self {
        let blank = Self {
            method: "SUBSCRIBE".into(),
            uri: uri.into(),
            headers: Vec::new(),
            body: String::new(),
            cseq: 0,
        };
        blank
            .in_new_transaction()
            .with("Max-Forwards", "70")
            .with("From", &format!("<{who}>;tag={}", unique()))
            .with("To", &format!("<{uri}>"))
            .with("Call-ID", &unique())
            .with("P-Asserted-Identity", &format!("<{who}>"))
            .with("Contact", "<sip:radio@{local};transport={transport}>")
            .with("Event", "xcap-diff")
            .with("Expires", "600")
    }

    pub fn list(who: &str, entries: &[&str]) -> Self {
        Self::direct(who, "sip:cms1.example.net").body(LIST_TYPE, &resource_list(entries))
    }

    /// Sets a header, in place of any of that name.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        self = self.without(name);
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Adds a header, beside any of that name.
    pub fn and(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn method(mut self, method: &str) -> Self {
        self.method = method.into();
        self
    }

    /// A `multipart/mixed` body of these types and contents.
    pub fn parts(self, parts: &[(&str, &str)]) -> Self {
        let part =
            |(kind, content): &_| format!("--b\r\nContent-Type: {kind}\r\n\r\n{content}\r\n");
        let body = parts.iter().map(part).collect::<String>() + "--b--\r\n";
        self.body("multipart/mixed;boundary=b", &body)
    }

    pub fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(other, _)| other != name);
        self
    }

    /// `no-patching`, `xcap-patching` or `aggregate`.
    pub fn mode(self, mode: &str) -> Self {
        self.with("Event", &format!("xcap-diff;diff-processing={mode}"))
    }

    pub fn body(mut self, content_type: &str, body: &str) -> Self {
        self.body = body.into();
        self.with("Content-Type", content_type)
    }

    /// With a new branch and the next CSeq.
    pub fn in_new_transaction(mut self) -> Self {
        self.cseq += 1;
        let cseq = format!("{} {{method}}", self.cseq);
        self.with(
            "Via",
            &format!("SIP/2.0/{{transport}} {{local}};branch=z9hG4bK{}", unique()),
        )
        .with("CSeq", &cseq)
    }

    /// The next request in the dialog that `response` made, with no body.
    pub fn refresh(&self, response: &Message) -> Self {
        let refresh = Self {
            body: String::new(),
            ..self.clone()
        };
        refresh
            .without("Content-Type")
            .with("To", response.header("To"))
            .in_new_transaction()
    }

    pub fn text(&self, peer: &Peer) -> String {
        let mut head = format!("{} {} SIP/2.0\r\n", self.method, self.uri);
        head.extend(
            self.headers
                .iter()
                .map(|(name, value)| format!("{name}: {value}\r\n")),
        );
        let head = head
            .replace("{local}", &peer.local.to_string())
            .replace("{transport}", peer.transport);
        format!(
            "{}Content-Length: {}\r\n\r\n{}",
            head.replace("{method}", &self.method),
            self.body.len(),
            self.body
        )
    }
}
