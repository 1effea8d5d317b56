//! RFC 5875 appendix A, played from its text against the real server.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Read, Write},
    net::TcpStream,
};

use super::unpaced;
use crate::support::{Server, http::connect, reference};

const JOE: &str = "sip:joe@example.com";

/// A printed or received message.
#[derive(Debug, Default)]
struct Message {
    head: Vec<String>,
    body: String,
}

impl Message {
    fn field(&self, name: &str) -> Option<&str> {
        self.head
            .iter()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    fn fields(&self, names: &[&str]) -> String {
        let line = |name: &&str| Some(format!("{name}: {}\r\n", self.field(name)?));
        names.iter().filter_map(line).collect()
    }
}

/// The requests of the appendix in order, after its two documents as messages with no head.
fn printed() -> Vec<Message> {
    let text = reference::read("spec/rfc/rfc5875.txt");
    let lines = text.split_once("\nAppendix A.").unwrap().1.lines();
    let mut lines = lines
        .filter(|line| !line.contains("[Page ") && !line.starts_with("RFC "))
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let starts = [
        "SUBSCRIBE sip:",
        "NOTIFY sip:",
        "PUT /",
        "DELETE /",
        "<?xml",
    ];
    let mut messages = Vec::new();
    while let Some(first) = lines.find(|line| starts.iter().any(|start| line.starts_with(start))) {
        let mut message = Message::default();
        let mut lines = std::iter::once(first).chain(&mut lines);
        while !first.starts_with('<') && message.field("Content-Length").is_none() {
            message.head.push(lines.next().unwrap().to_owned());
        }
        while message.field("Content-Length") != Some("0")
            && roxmltree::Document::parse(&message.body).is_err()
        {
            message.body += if message.body.is_empty() { "" } else { "\n" };
            message.body += lines.next().unwrap();
        }
        messages.push(message);
    }
    messages
}

/// The appendix's server, and the ETags that ours gave in place of the printed ones.
struct Appendix {
    server: Server,
    printed: Vec<Message>,
    etags: HashMap<&'static str, String>,
}

impl Appendix {
    fn write(&mut self, number: usize, etag: &'static str) {
        let message = &self.printed[number];
        let words: Vec<_> = message.head[0].split(' ').collect();
        let mut request = self.server.request(words[0], &words[1][1..]).by(JOE);
        if let Some(content_type) = message.field("Content-Type") {
            request = request.body(content_type, &message.body);
        }
        self.etags.insert(etag, request.send().etag());
    }

    /// Compares all but prefixes, the order of attributes, and indentation.
    #[track_caller]
    fn assert_as_printed(&self, notify: &Message, number: usize) {
        fn outline(node: roxmltree::Node, etags: &HashMap<&str, String>) -> String {
            let mut attributes: Vec<_> = (node.attributes())
                .filter(|attribute| attribute.name() != "xcap-root")
                .map(|a| {
                    (
                        a.name(),
                        etags.get(a.value()).map_or(a.value(), |etag| etag),
                    )
                })
                .collect();
            attributes.sort();
            let mut children: Vec<_> = node.children().filter(|child| child.is_element()).collect();
            // The order of different documents means nothing.
            children.sort_by_key(|child| child.attribute("sel"));
            let children: String = children
                .into_iter()
                .map(|child| outline(child, etags))
                .collect();
            let (name, text) = (node.tag_name(), node.text().unwrap_or("").trim_start());
            let namespace = name.namespace().unwrap_or("");
            format!(
                "<{namespace} {} {attributes:?}>{text}{children}</>\n",
                name.name()
            )
        }
        let [ours, printed] = [&notify.body, &self.printed[number].body].map(|body| {
            outline(
                roxmltree::Document::parse(body).unwrap().root_element(),
                &self.etags,
            )
        });
        assert_eq!(ours, printed);
        reference::assert_valid("ietf/xcap-diff.xsd", &notify.body);
    }
}

/// A dialog over TCP whose NOTIFYs are answered only when the next is wanted, so that the writes
/// in between share one.
struct Dialog {
    stream: BufReader<TcpStream>,
    to: String,
    cseq: u32,
    response: String,
}

impl Dialog {
    fn new(server: &Server) -> Self {
        Self {
            stream: BufReader::new(connect(server.address("sip-tcp"))),
            to: "<sip:tests@xcap.example.com>".into(),
            cseq: 0,
            response: String::new(),
        }
    }

    /// Gives the status line. `edit` changes a word of the printed request.
    fn subscribe(&mut self, printed: &Message, edit: (&str, &str)) -> String {
        self.cseq += 1;
        let (local, cseq) = (self.stream.get_ref().local_addr().unwrap(), self.cseq);
        let request = format!(
            "{}\r\nVia: SIP/2.0/TCP {local};branch=z9hG4bK{cseq}\r\nFrom: <{JOE}>;tag=1\r\nTo: {}\r\n\
             Call-ID: {local}\r\nCSeq: {cseq} SUBSCRIBE\r\nContact: <sip:joe@{local};transport=tcp>\r\n\
             Max-Forwards: 70\r\nP-Asserted-Identity: <{JOE}>\r\n{}Content-Length: {}\r\n\r\n{}",
            printed.head[0],
            self.to,
            printed
                .fields(&["Accept", "Event", "Content-Type", "Suppress-If-Match"])
                .replace(edit.0, edit.1),
            printed.body.len(),
            printed.body,
        );
        let response = self.exchange(&request);
        self.to = response.field("To").unwrap().to_owned();
        response.head[0].clone()
    }

    fn notify(&mut self) -> Message {
        let notify = self.exchange("");
        let fields = notify.fields(&["Via", "From", "To", "Call-ID", "CSeq"]);
        self.response = format!("SIP/2.0 200 OK\r\n{fields}Content-Length: 0\r\n\r\n");
        notify
    }

    fn exchange(&mut self, request: &str) -> Message {
        let bytes = std::mem::take(&mut self.response) + request;
        self.stream.get_mut().write_all(bytes.as_bytes()).unwrap();
        let lines = self.stream.by_ref().lines().map(Result::unwrap);
        let mut message = Message {
            head: lines.take_while(|line| !line.is_empty()).collect(),
            body: String::new(),
        };
        let length = message.field("Content-Length").unwrap().parse().unwrap();
        self.stream
            .by_ref()
            .take(length)
            .read_to_string(&mut message.body)
            .unwrap();
        message
    }
}

#[test]
#[ignore = "needs the reference folder and xmllint"]
fn the_examples_of_rfc_5875_behave_as_printed() {
    let server = unpaced()
        .config("[[usage]]\nauid = 'tests'\nmime = 'application/xml'")
        .start();
    let printed = printed();
    assert_eq!(printed.len(), 21);
    let store = |user, number: usize| {
        server.store(
            user,
            &format!("tests/users/{user}/index"),
            "application/xml",
            &printed[number].body,
        )
    };
    store("sip:john@example.com", 1);
    let first = store(JOE, 0);
    // A.4 misprints the first ETag.
    let etags = HashMap::from([("7ahggs", first.clone()), ("7ahggs3", first)]);
    let mut appendix = Appendix {
        server,
        printed,
        etags,
    };

    // A.2 and A.3, in each of the three modes that A.4 shows.
    let mut dialogs = ["aggregate", "xcap-patching", "no-patching"].map(|mode| {
        let mut dialog = Dialog::new(&appendix.server);
        assert_eq!(
            dialog.subscribe(&appendix.printed[2], ("aggregate", mode)),
            "SIP/2.0 200 OK"
        );
        appendix.assert_as_printed(&dialog.notify(), 3);
        dialog
    });
    appendix.write(4, "terteer");
    for dialog in &mut dialogs {
        appendix.assert_as_printed(&dialog.notify(), 5);
    }

    // A.4
    appendix.write(6, "fgherhryt3");
    appendix.write(7, "dgdgdfgrrr");
    appendix.write(8, "63hjjsll");
    for (dialog, number) in dialogs.iter_mut().zip(9..) {
        appendix.assert_as_printed(&dialog.notify(), number);
    }

    // A.6, which has the ETags from before A.5.
    let mut dialog = Dialog::new(&appendix.server);
    dialog.subscribe(&appendix.printed[18], ("", ""));
    let notify = dialog.notify();
    appendix.assert_as_printed(&notify, 19);
    let condition = ("xggfefe54", notify.field("SIP-ETag").unwrap());
    assert_eq!(
        dialog.subscribe(&appendix.printed[20], condition),
        "SIP/2.0 204 No Notification"
    );

    // A.5
    let mut dialog = Dialog::new(&appendix.server);
    dialog.subscribe(&appendix.printed[12], ("", ""));
    appendix.assert_as_printed(&dialog.notify(), 13);
    appendix.write(14, "dwawrrtyy");
    appendix.assert_as_printed(&dialog.notify(), 15);
    appendix.write(16, "not printed");
    appendix.assert_as_printed(&dialog.notify(), 17);
}
