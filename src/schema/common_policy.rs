//! Rule sets (RFC 4745), as user profiles and groups embed them.

use std::collections::HashSet;

use roxmltree::Node;

use super::{
    findings::Report,
    phrase,
    table::*,
    tree::{self, quote},
    value,
};

pub(crate) const COMMON_POLICY: &str = "urn:ietf:params:xml:ns:common-policy";

pub(crate) const VOCABULARY: Vocabulary = Vocabulary {
    namespace: COMMON_POLICY,
    elements: &[(&sequence(&[many("rule", &RULE)]), &["ruleset"])],
    attributes: &[],
};

const RULE: Type = sequence(&[
    optional("conditions", &CONDITIONS),
    optional("actions", &sequence(&[FOREIGN])),
    optional("transformations", &sequence(&[FOREIGN])),
])
.with(&[attribute("id", value::name).required()]);

const CONDITIONS: Type = sequence(&[any_of(&[
    element("identity", &IDENTITY),
    element("sphere", &SPHERE),
    element("validity", &VALIDITY),
])
.or_foreign()]);

const IDENTITY: Type =
    sequence(&[any_of(&[element("one", &ONE), element("many", &MANY)]).or_foreign()]);
const ONE: Type = sequence(&[FOREIGN.times(0, 1)]).with(&[ID.required()]);
const MANY: Type = sequence(&[many("except", &EXCEPT).or_foreign()]).with(&[DOMAIN]);
const EXCEPT: Type = EMPTY.with(&[DOMAIN, ID]);
const SPHERE: Type = EMPTY.with(&[attribute("value", value::string).required()]);
const VALIDITY: Type = cycle(&[one("from", &DATE_TIME), one("until", &DATE_TIME)], true);
const DATE_TIME: Type = text(value::date_time);

const ID: Attribute = attribute("id", value::uri);
const DOMAIN: Attribute = attribute("domain", value::string);

/// A rule's `id` is an `xs:ID`, so the schema wants it unique in the whole document.
pub(crate) fn check_rule_ids(root: Node, report: &mut Report) {
    let mut seen = HashSet::new();
    let rulesets = root
        .descendants()
        .filter(|node| tree::is(*node, COMMON_POLICY, "ruleset"));
    for rule in rulesets.flat_map(|ruleset| tree::children(ruleset, "rule")) {
        if let Some(id) = tree::attribute(rule, "id")
            && !seen.insert(tree::trim(id))
        {
            let detail = format!("an earlier <rule> has the id {}", quote(id));
            report.schema(rule, phrase::NOT_UNIQUE, detail);
        }
    }
}
