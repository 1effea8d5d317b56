//! The subset of XPath that a `sel` may use (RFC 5261 §8).

use roxmltree::{NS_XML_URI, Node};

use super::error::OperationError::{self, AttributeValue, NamespacePrefix};
use crate::xml::{is_ncname, split_qname};

pub(super) struct Path<'a> {
    /// Start at the element with this `xml:id`, not at the root node.
    pub(super) id: Option<&'a str>,
    pub(super) steps: Vec<Step<'a>>,
    pub(super) terminal: Option<Terminal<'a>>,
}

pub(super) struct Step<'a> {
    pub(super) test: Test<'a>,
    pub(super) predicates: Vec<Predicate<'a>>,
}

pub(super) enum Test<'a> {
    Element(Option<Name<'a>>),
    Text,
    Comment,
    Instruction(Option<&'a str>),
}

pub(super) enum Predicate<'a> {
    Position(usize),
    Attribute(Name<'a>, &'a str),
    Child(Name<'a>, &'a str),
    Value(&'a str),
}

/// The end of a path, or the `type` of an `<add>`.
pub(super) enum Terminal<'a> {
    Attribute(Name<'a>),
    Namespace(&'a str),
}

#[derive(Clone, Copy)]
pub(super) struct Name<'a> {
    pub(super) prefix: &'a str,
    pub(super) namespace: &'a str,
    pub(super) local: &'a str,
}

/// Reads text whose prefixes are those in scope at an operation.
pub(super) struct Reader<'a> {
    pub(super) rest: &'a str,
    pub(super) operation: Node<'a, 'a>,
}

impl<'a> Reader<'a> {
    pub(super) fn path(mut self) -> Result<Path<'a>, OperationError> {
        let mut path = Path {
            id: None,
            steps: Vec::new(),
            terminal: None,
        };
        self.take("/");
        let mut more = true;
        if self.take("id(") {
            path.id = Some(self.argument()?.unwrap_or_default());
            more = self.take("/");
        }
        while more {
            path.terminal = self.terminal()?;
            if path.terminal.is_some() {
                break;
            }
            path.steps.push(self.step()?);
            more = self.take("/");
        }
        self.rest.is_empty().then_some(path).ok_or(AttributeValue)
    }

    pub(super) fn terminal(&mut self) -> Result<Option<Terminal<'a>>, OperationError> {
        Ok(if self.take("@") {
            Some(Terminal::Attribute(self.name("")?))
        } else if self.take("namespace::") {
            let prefix = Some(self.word()).filter(|word| is_ncname(word));
            Some(Terminal::Namespace(prefix.ok_or(AttributeValue)?))
        } else {
            None
        })
    }

    fn step(&mut self) -> Result<Step<'a>, OperationError> {
        // §4.2.2: unlike in XPath 1.0, the default namespace applies to element names.
        let default = self.operation.default_namespace().unwrap_or_default();
        let test = if self.take("text()") {
            Test::Text
        } else if self.take("comment()") {
            Test::Comment
        } else if self.take("processing-instruction(") {
            Test::Instruction(self.argument()?)
        } else if self.take("*") {
            Test::Element(None)
        } else {
            Test::Element(Some(self.name(default)?))
        };
        let mut predicates = Vec::new();
        while self.take("[") {
            predicates.push(if self.rest.starts_with(|c: char| c.is_ascii_digit()) {
                Predicate::Position(self.word().parse().map_err(|_| AttributeValue)?)
            } else if self.take("@") {
                Predicate::Attribute(self.name("")?, self.comparand()?)
            } else if self.take(".") {
                Predicate::Value(self.comparand()?)
            } else {
                Predicate::Child(self.name(default)?, self.comparand()?)
            });
            self.expect("]")?;
        }
        Ok(Step { test, predicates })
    }

    fn name(&mut self, default: &'a str) -> Result<Name<'a>, OperationError> {
        let (prefix, local) = split_qname(self.word());
        if !is_ncname(local) {
            return Err(AttributeValue);
        }
        let namespace = match prefix {
            "" => Some(default),
            "xml" => Some(NS_XML_URI),
            _ => self.operation.lookup_namespace_uri(Some(prefix)),
        };
        Ok(Name {
            prefix,
            namespace: namespace.ok_or(NamespacePrefix)?,
            local,
        })
    }

    fn word(&mut self) -> &'a str {
        let length = self
            .rest
            .find(['/', '[', ']', '='])
            .unwrap_or(self.rest.len());
        let word;
        (word, self.rest) = self.rest.split_at(length);
        word
    }

    fn comparand(&mut self) -> Result<&'a str, OperationError> {
        self.expect("=")?;
        self.literal().ok_or(AttributeValue)
    }

    /// A function's optional literal, and its closing parenthesis.
    fn argument(&mut self) -> Result<Option<&'a str>, OperationError> {
        let literal = self.literal();
        self.expect(")").map(|()| literal)
    }

    fn literal(&mut self) -> Option<&'a str> {
        let quote = self
            .rest
            .chars()
            .next()
            .filter(|c| matches!(c, '"' | '\''))?;
        let literal;
        (literal, self.rest) = self.rest[1..].split_once(quote)?;
        Some(literal)
    }

    fn expect(&mut self, token: &str) -> Result<(), OperationError> {
        self.take(token).then_some(()).ok_or(AttributeValue)
    }

    fn take(&mut self, token: &str) -> bool {
        let rest = self.rest.strip_prefix(token);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }
}
