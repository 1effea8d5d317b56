//! A SIP message from the server, read without the server's own parser.

/// The text of one message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message(pub String);

/// A `<document>` of an `xcap-diff` body.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Document {
    pub sel: String,
    pub previous: Option<String>,
    pub new: Option<String>,
    pub patched: bool,
}

impl Message {
    pub fn first_line(&self) -> &str {
        self.0.lines().next().unwrap()
    }

    /// `None` for a request.
    pub fn status(&self) -> Option<u16> {
        self.0.strip_prefix("SIP/2.0 ")?[..3].parse().ok()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status(), Some(status), "{}", self.0);
        self
    }

    /// Requires a refusal whose Warning holds `cause`.
    #[track_caller]
    pub fn refused(self, status: u16, cause: &str) -> Self {
        let refusal = self.expect(status);
        let warning = refusal.header("Warning");
        assert!(
            warning.starts_with("399 xcapd \"") && warning.contains(cause),
            "{warning}"
        );
        refusal
    }

    pub fn headers(&self, name: &str) -> Vec<&str> {
        let lines = self.0.lines().skip(1).take_while(|line| !line.is_empty());
        lines
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
            .collect()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let first = self.headers(name).first().copied();
        first.unwrap_or_else(|| panic!("no {name} in\n{}", self.0))
    }

    pub fn cseq(&self) -> u32 {
        self.header("CSeq")
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }

    pub fn body(&self) -> &str {
        self.0.split_once("\r\n\r\n").unwrap().1
    }

    #[track_caller]
    pub fn documents(&self) -> Vec<Document> {
        documents(self.body())
    }

    /// The value of a `;name=value` parameter of a header, without quotes.
    #[track_caller]
    pub fn parameter(&self, header: &str, name: &str) -> &str {
        let mut parameters = self.header(header).split(';');
        let value = parameters.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
        let value = value.unwrap_or_else(|| panic!("no {name} in {header} of\n{}", self.0));
        value.trim_matches('"')
    }

    /// A response to this request. Each of `more` is a whole header line.
    pub fn response(&self, status: u16, more: &[&str]) -> String {
        let mut text = format!("SIP/2.0 {status} Whatever\r\n");
        for name in ["Via", "From", "To", "Call-ID", "CSeq"] {
            text.extend(
                self.headers(name)
                    .iter()
                    .map(|value| format!("{name}: {value}\r\n")),
            );
        }
        text.extend(more.iter().map(|line| format!("{line}\r\n")));
        text + "Content-Length: 0\r\n\r\n"
    }
}

#[track_caller]
pub fn documents(xml: &str) -> Vec<Document> {
    let diff = roxmltree::Document::parse(xml).unwrap_or_else(|error| panic!("{error} in {xml:?}"));
    let elements = diff.root_element().children();
    let elements =
        elements.filter(|node| node.has_tag_name(("urn:ietf:params:xml:ns:xcap-diff", "document")));
    elements
        .map(|element| Document {
            sel: element.attribute("sel").unwrap().to_owned(),
            previous: element.attribute("previous-etag").map(str::to_owned),
            new: element.attribute("new-etag").map(str::to_owned),
            patched: element.has_children(),
        })
        .collect()
}

impl Document {
    /// With ETags only, which may be given in their HTTP quotes.
    pub fn new(sel: &str, previous: Option<&str>, new: Option<&str>) -> Self {
        let bare = |etag: &str| etag.trim_matches('"').to_owned();
        Self {
            sel: sel.to_owned(),
            previous: previous.map(bare),
            new: new.map(bare),
            patched: false,
        }
    }
}
