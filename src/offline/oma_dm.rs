//! OMA DM 1.2's two XML forms: a tree with its values (TNDS), and a description of one (DDF).

use super::object::{IDENTIFIER, Kind, Node, SECTIONS};
use crate::xml::escape_text;

/// The specification leaves the name of the top node open.
const ROOT_NAME: &str = "MCPTTServiceConfiguration";

/// A node that is present, with its content.
pub(super) enum Entry {
    Interior(&'static str, Vec<Entry>),
    Int(&'static str, u32),
}

pub(super) fn tnds(name: Option<&str>, entries: &[Entry]) -> String {
    tree(|out| {
        let ddf_name = format!("<Type><DDFName>{IDENTIFIER}</DDFName></Type>");
        out.instance(ROOT_NAME, "node", &ddf_name, |out| {
            if let Some(name) = name {
                out.leaf("Name", "chr", name);
            }
            out.entries(entries);
        });
    })
}

/// Describes the management object to a device management server.
pub(crate) fn ddf() -> String {
    tree(|out| {
        let root = Description {
            name: "",
            title: "MCPTT service configuration",
            format: "node",
            occurrence: "OneOrMore",
            is_replaceable: false,
        };
        out.describe(root, |out| {
            let name = Description {
                name: "Name",
                title: "Name to show for these settings",
                format: "chr",
                occurrence: "ZeroOrOne",
                is_replaceable: false,
            };
            out.describe(name, |_| {});
            let vendor = Description {
                name: "Ext",
                title: "Vendors' own nodes",
                format: "node",
                is_replaceable: true,
                ..name
            };
            out.describe(vendor, |_| {});
            out.describe_all(SECTIONS);
        });
    })
}

#[derive(Clone, Copy)]
struct Description {
    /// Empty for the top node.
    name: &'static str,
    title: &'static str,
    format: &'static str,
    occurrence: &'static str,
    is_replaceable: bool,
}

fn tree(content: impl FnOnce(&mut Writer)) -> String {
    let mut out = Writer::default();
    out.line(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    out.nest(
        r#"<MgmtTree xmlns="syncml:dmddf1.2">"#,
        "</MgmtTree>",
        |out| {
            out.line("<VerDTD>1.2</VerDTD>");
            content(out);
        },
    );
    out.xml
}

#[derive(Default)]
struct Writer {
    xml: String,
    depth: usize,
}

impl Writer {
    fn line(&mut self, line: &str) {
        self.xml.extend([&"  ".repeat(self.depth), line, "\n"]);
    }

    fn nest(&mut self, start: &str, end: &str, content: impl FnOnce(&mut Self)) {
        self.line(start);
        self.depth += 1;
        content(self);
        self.depth -= 1;
        self.line(end);
    }

    fn node(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        self.nest("<Node>", "</Node>", |out| {
            out.line(&format!("<NodeName>{name}</NodeName>"));
            content(out);
        });
    }

    fn instance(&mut self, name: &str, format: &str, ty: &str, content: impl FnOnce(&mut Self)) {
        self.node(name, |out| {
            out.line(&format!(
                "<RTProperties><Format><{format}/></Format>{ty}</RTProperties>"
            ));
            content(out);
        });
    }

    fn leaf(&mut self, name: &str, format: &str, value: &str) {
        self.instance(
            name,
            format,
            "<Type><MIME>text/plain</MIME></Type>",
            |out| {
                out.line(&format!("<Value>{}</Value>", escape_text(value)));
            },
        );
    }

    fn entries(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Interior(name, children) => {
                    self.instance(name, "node", "", |out| out.entries(children))
                }
                Entry::Int(name, value) => self.leaf(name, "int", &value.to_string()),
            }
        }
    }

    fn describe(&mut self, node: Description, children: impl FnOnce(&mut Self)) {
        let replace = if node.is_replaceable {
            "<Replace/>"
        } else {
            ""
        };
        let ty = match (node.name, node.format) {
            ("", _) => format!("<DDFName>{IDENTIFIER}</DDFName>"),
            (_, "node") => "<DDFName/>".to_owned(),
            _ => "<MIME>text/plain</MIME>".to_owned(),
        };
        self.node(node.name, |out| {
            out.nest("<DFProperties>", "</DFProperties>", |out| {
                out.line(&format!("<AccessType><Get/>{replace}</AccessType>"));
                out.line(&format!("<DFFormat><{}/></DFFormat>", node.format));
                out.line(&format!("<Occurrence><{}/></Occurrence>", node.occurrence));
                out.line(&format!("<DFTitle>{}</DFTitle>", node.title));
                out.line(&format!("<DFType>{ty}</DFType>"));
            });
            children(out);
        });
    }

    fn describe_all(&mut self, nodes: &[Node]) {
        for node in nodes {
            let (format, occurrence, children) = match node.kind {
                Kind::Section(_, children) => ("node", "ZeroOrOne", children),
                Kind::Interior(children) => ("node", "One", children),
                Kind::Leaf(_) => ("int", "One", &[][..]),
            };
            let description = Description {
                name: node.name,
                title: node.title,
                format,
                occurrence,
                is_replaceable: true,
            };
            self.describe(description, |out| out.describe_all(children));
        }
    }
}
