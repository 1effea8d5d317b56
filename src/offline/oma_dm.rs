//! OMA DM 1.2's two XML forms: a tree with its values (TNDS), and a description of one (DDF).

use super::object::{IDENTIFIER, Kind, Node, SECTIONS};
use crate::xml::Writer;

/// The specification leaves the name of the top node open.
const ROOT_NAME: &str = "MCPTTServiceConfiguration";

/// The element that gives a node's type, and its text.
type NodeType = (&'static str, &'static str);
const MO_TYPE: NodeType = ("DDFName", IDENTIFIER);
const LEAF_TYPE: NodeType = ("MIME", "text/plain");

/// A node that is present, with its content.
pub(super) enum Entry {
    Interior(&'static str, Vec<Entry>),
    Int(&'static str, u32),
}

pub(super) fn tnds(name: Option<&str>, entries: &[Entry]) -> String {
    tree(|out| {
        out.instance(ROOT_NAME, "node", Some(MO_TYPE), |out| {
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

fn tree(content: impl FnOnce(&mut TreeWriter)) -> String {
    let mut xml = Writer::document("\n");
    xml.start("MgmtTree", [("xmlns", "syncml:dmddf1.2")]);
    let mut out = TreeWriter { xml, depth: 1 };
    out.line().element("VerDTD", [], "1.2");
    content(&mut out);
    out.xml.raw("\n").end("MgmtTree").raw("\n").finish()
}

/// Indents nodes, and keeps each property on one line.
struct TreeWriter {
    xml: Writer,
    depth: usize,
}

impl TreeWriter {
    fn line(&mut self) -> &mut Writer {
        self.xml.raw("\n").raw(&"  ".repeat(self.depth))
    }

    fn nest(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        self.line().start(name, []);
        self.depth += 1;
        content(self);
        self.depth -= 1;
        self.line().end(name);
    }

    fn node(&mut self, name: &str, content: impl FnOnce(&mut Self)) {
        self.nest("Node", |out| {
            out.line().element("NodeName", [], name);
            content(out);
        });
    }

    fn instance(
        &mut self,
        name: &str,
        format: &str,
        ty: Option<NodeType>,
        content: impl FnOnce(&mut Self),
    ) {
        self.node(name, |out| {
            let xml = out.line().start("RTProperties", []);
            xml.start("Format", []).empty(format, []).end("Format");
            if let Some((element, text)) = ty {
                xml.start("Type", []).element(element, [], text).end("Type");
            }
            xml.end("RTProperties");
            content(out);
        });
    }

    fn leaf(&mut self, name: &str, format: &str, value: &str) {
        self.instance(name, format, Some(LEAF_TYPE), |out| {
            out.line().element("Value", [], value);
        });
    }

    fn entries(&mut self, entries: &[Entry]) {
        for entry in entries {
            match entry {
                Entry::Interior(name, children) => {
                    self.instance(name, "node", None, |out| out.entries(children))
                }
                Entry::Int(name, value) => self.leaf(name, "int", &value.to_string()),
            }
        }
    }

    fn describe(&mut self, node: Description, children: impl FnOnce(&mut Self)) {
        self.node(node.name, |out| {
            out.nest("DFProperties", |out| {
                let xml = out.line().start("AccessType", []).empty("Get", []);
                if node.is_replaceable {
                    xml.empty("Replace", []);
                }
                xml.end("AccessType");
                for (name, value) in [("DFFormat", node.format), ("Occurrence", node.occurrence)] {
                    out.line().start(name, []).empty(value, []).end(name);
                }
                out.line().element("DFTitle", [], node.title);
                let xml = out.line().start("DFType", []);
                match (node.name, node.format) {
                    ("", _) => xml.element(MO_TYPE.0, [], MO_TYPE.1),
                    (_, "node") => xml.empty("DDFName", []),
                    _ => xml.element(LEAF_TYPE.0, [], LEAF_TYPE.1),
                };
                xml.end("DFType");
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
