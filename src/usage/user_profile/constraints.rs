//! A profile must agree with its URI: the user's home, and the index in its name.

use roxmltree::Node;

use crate::{
    schema::{
        Report, common_policy, phrase,
        tree::{self, quote},
        value,
    },
    sip::identity::Identity,
    usage::common::ValidationContext,
};

/// The index that a profile's file name carries. The MCOP SDK leaves out `-0`.
pub(crate) fn index_in_name(name: &str) -> Option<u8> {
    match name
        .strip_prefix("mcptt-user-profile")?
        .strip_suffix(".xml")?
    {
        "" => Some(0),
        suffix => {
            let digits = suffix.strip_prefix('-')?;
            // One spelling only, or two documents could have one index.
            digits
                .parse()
                .ok()
                .filter(|index: &u8| index.to_string() == digits)
        }
    }
}

pub(super) fn check(root: Node, context: &dyn ValidationContext, report: &mut Report) {
    common_policy::check_rule_ids(root, report);
    if let (Some(written), Some(xui)) = (tree::attribute(root, "XUI-URI"), context.xui())
        && !is_same_user(tree::trim(written), xui)
    {
        let (written, xui) = (quote(written), quote(xui));
        let detail = format!("XUI-URI is {written}, but the document is in the directory of {xui}");
        report.constraint(root, phrase::WRONG_PROFILE_URI, detail);
    }
    let index = tree::attribute(root, "user-profile-index").and_then(value::integer);
    if let (Some(Ok(index)), Some(name)) = (index.map(u8::try_from), context.file_name())
        && index_in_name(name) != Some(index)
    {
        let detail = format!(
            "user-profile-index is {index}, so the name must be mcptt-user-profile-{index}.xml, not {}",
            quote(name)
        );
        report.constraint(root, phrase::PROFILE_NAME, detail);
    }
}

fn is_same_user(one: &str, other: &str) -> bool {
    match (one.parse::<Identity>(), other.parse::<Identity>()) {
        (Ok(one), Ok(other)) => one.is(&other),
        _ => one == other,
    }
}
