//! A document that is easy to build and to damage.

#[derive(Clone, Default)]
pub struct Element {
    pub namespace: String,
    pub name: String,
    /// Namespace, name and value.
    pub attributes: Vec<(String, String, String)>,
    pub text: String,
    pub children: Vec<Element>,
}

pub const XML: &str = "http://www.w3.org/XML/1998/namespace";

impl Element {
    pub fn new(namespace: &str, name: &str) -> Self {
        Self {
            namespace: namespace.to_owned(),
            name: name.to_owned(),
            ..Self::default()
        }
    }

    pub fn count(&self) -> usize {
        1 + self.children.iter().map(Self::count).sum::<usize>()
    }

    /// In document order, from 0 for this one.
    pub fn nth(&mut self, mut index: usize) -> &mut Self {
        if index == 0 {
            return self;
        }
        index -= 1;
        for child in &mut self.children {
            match index.checked_sub(child.count()) {
                Some(rest) => index = rest,
                None => return child.nth(index),
            }
        }
        panic!("no such element")
    }

    /// Values hold no markup, so nothing is escaped.
    pub fn to_xml(&self) -> String {
        let mut xml = format!("<{} xmlns='{}'", self.name, self.namespace);
        for (n, (namespace, name, value)) in self.attributes.iter().enumerate() {
            xml += &match namespace.as_str() {
                "" => format!(" {name}='{value}'"),
                XML => format!(" xml:{name}='{value}'"),
                _ => format!(" xmlns:p{n}='{namespace}' p{n}:{name}='{value}'"),
            };
        }
        let children: String = self
            .children
            .iter()
            .map(|c| format!("\n{}", c.to_xml()))
            .collect();
        format!("{xml}>{}{children}</{}>", self.text, self.name)
    }
}
