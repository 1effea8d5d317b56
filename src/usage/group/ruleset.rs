//! Which members a group's rules let get the member list (RFC 4745 §7, §10).
//!
//! The work grows with the members plus the rules, and not with their product.

use foldhash::{HashMap, HashSet};
use roxmltree::Node;

use super::namespace::{GROUP_INFO, LIST_SERVICE};
use crate::{
    schema::{
        common_policy::COMMON_POLICY,
        tree::{attribute, text, trim},
    },
    sip::identity::Identity,
};

const OMA_POLICY: &str = "urn:oma:xml:xdm:common-policy";

/// Members by host.
type Members<'a> = HashMap<&'a str, HashSet<&'a Identity>>;

/// Members by telephone number, which a rule may spell otherwise than the list does.
type Numbers<'a> = HashMap<Identity, Vec<&'a Identity>>;

fn policy_children<'a, 'input>(
    parent: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    (parent.children()).filter(move |child| child.has_tag_name((COMMON_POLICY, name)))
}

fn conditions<'a, 'input>(rule: Node<'a, 'input>) -> impl Iterator<Item = Node<'a, 'input>> {
    let all = policy_children(rule, "conditions").flat_map(|conditions| conditions.children());
    all.filter(Node::is_element)
}

fn grants_the_list(rule: Node) -> bool {
    let mut actions = policy_children(rule, "actions").flat_map(|actions| actions.children());
    actions.any(|action| {
        action.has_tag_name((GROUP_INFO, "on-network-allow-getting-member-list"))
            && matches!(trim(&text(action)), "true" | "1")
    })
}

pub(super) fn not_granted_the_list<'a>(
    service: Option<Node>,
    members: impl Iterator<Item = &'a Identity>,
) -> HashSet<Identity> {
    let rulesets = (service.into_iter()).flat_map(|service| policy_children(service, "ruleset"));
    let rules: Vec<_> = rulesets
        .flat_map(|set| policy_children(set, "rule"))
        .collect();
    let (mut left, mut numbers) = (Members::default(), Numbers::default());
    for member in members {
        if let Some(tel) = member.telephone() {
            numbers.entry(tel).or_default().push(member);
        }
        left.entry(host_of(member)).or_default().insert(member);
    }
    let mut grants_others = false;
    for &rule in rules.iter().filter(|&&rule| grants_the_list(rule)) {
        // Only members are asked about, so that condition always holds.
        let mut tests =
            conditions(rule).filter(|c| !c.has_tag_name((LIST_SERVICE, "is-list-member")));
        match (tests.next(), tests.next()) {
            (None, _) => return HashSet::default(),
            (Some(test), None) if test.has_tag_name((COMMON_POLICY, "identity")) => {
                remove_matching(&mut left, &mut numbers, test);
            }
            (Some(test), None) if test.has_tag_name((OMA_POLICY, "other-identity")) => {
                grants_others = true;
            }
            // RFC 4745 §7: a condition that is not understood is false.
            _ => {}
        }
    }
    let mut others = Members::default();
    if grants_others {
        others = left.clone();
        let tests = rules.iter().flat_map(|&rule| conditions(rule));
        for test in tests.filter(|test| test.has_tag_name((COMMON_POLICY, "identity"))) {
            remove_matching(&mut others, &mut numbers, test);
        }
    }
    let is_other = |member: &Identity| {
        (others.get(host_of(member))).is_some_and(|others| others.contains(member))
    };
    let left = left.into_values().flatten();
    left.filter(|member| !is_other(member)).cloned().collect()
}

fn id_of(element: Node) -> Option<Identity> {
    attribute(element, "id")?.trim().parse().ok()
}

fn domain_of(element: Node) -> Option<String> {
    Some(attribute(element, "domain")?.trim().to_ascii_lowercase())
}

/// Takes out those who meet an `<identity>` condition.
fn remove_matching(members: &mut Members, numbers: &mut Numbers, identity: Node) {
    for one in policy_children(identity, "one").filter_map(id_of) {
        let same_number = one.telephone().and_then(|tel| numbers.remove(&tel));
        for member in same_number.into_iter().flatten().chain([&one]) {
            if let Some(at_host) = members.get_mut(host_of(member)) {
                at_host.remove(member);
            }
        }
    }
    for many in policy_children(identity, "many") {
        let exceptions = || policy_children(many, "except");
        let excepted_ids: HashSet<_> = exceptions()
            .filter_map(id_of)
            .flat_map(|id| [id.as_tel(), Some(id)])
            .flatten()
            .collect();
        let excepted_hosts: HashSet<_> = exceptions().filter_map(domain_of).collect();
        // Sets are shrunk, since walking an emptied one takes as long as when it was full.
        let hosts: Vec<_> = match domain_of(many) {
            Some(domain) => members.remove_entry(domain.as_str()).into_iter().collect(),
            None => std::mem::take(members).into_iter().collect(),
        };
        for (host, mut at_host) in hosts {
            if !excepted_hosts.contains(host) {
                at_host.retain(|member| {
                    excepted_ids.contains(*member)
                        || member
                            .as_tel()
                            .is_some_and(|tel| excepted_ids.contains(&tel))
                });
                at_host.shrink_to_fit();
            }
            if !at_host.is_empty() {
                members.insert(host, at_host);
            }
        }
    }
}

/// A `tel:` URI has none. No `domain` attribute can hold a NUL.
fn host_of(member: &Identity) -> &str {
    member.host().unwrap_or("\0")
}
