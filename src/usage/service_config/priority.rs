//! The three resource priorities: RFC 8101's values, in the order that §8.4.2.6 demands.

use roxmltree::Node;

use crate::schema::{
    Report, phrase,
    tree::{self, child, quote, tag},
};

/// From the one that must be highest.
pub(super) const ELEMENTS: [&str; 3] = [
    "emergency-resource-priority",
    "imminent-peril-resource-priority",
    "normal-resource-priority",
];

const LEVELS: &str = "a level from 0 to 15";

pub(super) fn check(on_network: Node, report: &mut Report) {
    let levels: Vec<_> = ELEMENTS
        .into_iter()
        .filter_map(|name| child(on_network, name))
        .filter_map(|element| Some((element, level_of(element, report)?)))
        .collect();
    for (&(upper, high), &(lower, low)) in levels.iter().zip(levels.iter().skip(1)) {
        if high < low {
            let (above, below) = (tag(upper), tag(lower));
            let detail = format!("{above} has level {high}, which is below the {low} of {below}");
            report.constraint(upper, phrase::PRIORITY_ORDER, detail);
        }
    }
}

/// Each child holds its own half of the value or, as in the example of A.2.3, all of `"mcpttq.12"`.
fn level_of(element: Node, report: &mut Report) -> Option<u8> {
    let (name_node, level_node) = (
        child(element, "resource-priority-namespace")?,
        child(element, "resource-priority-priority")?,
    );
    let (name_text, level_text) = (tree::text(name_node), tree::text(level_node));
    let (name, level) = (unquoted(&name_text), unquoted(&level_text));
    let named = whole(name)
        .map(|(namespace, level)| (namespace, Some(level)))
        .or_else(|| Some((namespace(name)?, None)));
    let levelled = whole(level)
        .map(|(namespace, level)| (Some(namespace), level))
        .or_else(|| Some((None, number(level)?)));
    let mut refuse = |node: Node, text: &str, phrase, expected: &str| {
        let detail = format!("{} is {}; expected {expected}", tag(node), quote(text));
        report.constraint(node, phrase, detail);
    };
    if named.is_none() {
        let (phrase, expected) = match name.split_once('.').and_then(|(name, _)| namespace(name)) {
            Some(_) => (phrase::PRIORITY_LEVEL, LEVELS),
            None => (phrase::PRIORITY_NAMESPACE, "mcpttp or mcpttq"),
        };
        refuse(name_node, name, phrase, expected);
    }
    if levelled.is_none() {
        refuse(level_node, level, phrase::PRIORITY_LEVEL, LEVELS);
    }
    let ((namespace, its_level), (its_namespace, number)) = (named?, levelled?);
    if its_level.is_some_and(|l| l != number) || its_namespace.is_some_and(|n| n != namespace) {
        let expected = format!("it to agree with {}", quote(name));
        refuse(level_node, level, phrase::PRIORITY_LEVEL, &expected);
        return None;
    }
    Some(number)
}

fn unquoted(text: &str) -> &str {
    let text = tree::trim(text);
    let inner = text.strip_prefix('"').and_then(|t| t.strip_suffix('"'));
    inner.unwrap_or(text)
}

fn whole(text: &str) -> Option<(&'static str, u8)> {
    let (name, level) = text.split_once('.')?;
    Some((namespace(name)?, number(level)?))
}

fn namespace(text: &str) -> Option<&'static str> {
    ["mcpttp", "mcpttq"]
        .into_iter()
        .find(|known| known.eq_ignore_ascii_case(text))
}

/// A level is a token in a SIP header, so `07` is not `7`.
fn number(text: &str) -> Option<u8> {
    (0..=15).find(|level: &u8| level.to_string() == text)
}
