//! What both schemas share: how a document says which organisation and which UEs it is for.

use roxmltree::{Document, Node};

use crate::{
    schema::{
        Report,
        table::*,
        tree::{self, child, children, quote},
        value,
    },
    usage::common::{ValidationContext, domain, invalid_xui},
    xcap::error::Conflict,
};

pub(super) const ROOT_ATTRIBUTES: &[Attribute] = &[
    attribute("domain", value::string).required(),
    attribute("XUI-URI", value::uri),
    attribute("Instance-ID-URN", value::uri),
];

pub(super) const NAME: Type = STRING.with(&[LANG, INDEX]);

pub(super) const UE_ID: Type = open(&[any_of(&[
    element("Instance-ID-URN", &URI),
    element("IMEI-range", &IMEI_RANGE),
    element("anyExt", &EXTENSION),
])
.or_foreign()]);

const IMEI_RANGE: Type = open(&[
    one("TAC", &text(value::total_digits::<8>).any_attributes()),
    any_of(&[element("SNR", &SNR), element("SNR-range", &SNR_RANGE)]),
    ANY_EXT,
    FOREIGN,
]);

const SNR_RANGE: Type = open(&[
    one("Low-SNR", &SNR),
    one("High-SNR", &SNR),
    ANY_EXT,
    FOREIGN,
]);
const SNR: Type = text(value::total_digits::<6>).any_attributes();

pub(super) fn check_root(root: Node, context: &dyn ValidationContext, report: &mut Report) {
    domain::check(root, context, report);
    warn_of_odd_ranges(root, report);
}

/// No constraint known to us refuses these, but each is surely a mistake.
fn warn_of_odd_ranges(root: Node, report: &mut Report) {
    let number = |parent, name| value::integer(&tree::text(child(parent, name)?));
    for imeis in children(root, "mcptt-UE-id").flat_map(|id| children(id, "IMEI-range")) {
        if let Some(tac) = child(imeis, "TAC") {
            let text = tree::text(tac);
            let digits = tree::trim(&text);
            if value::total_digits::<8>(digits).is_ok()
                && (digits.len() != 8 || !value::is_digits(digits))
            {
                report.warning(
                    tac,
                    format!("<TAC> is {}, but a TAC has 8 digits", quote(digits)),
                );
            }
        }
        for range in children(imeis, "SNR-range") {
            if let (Some(low), Some(high)) = (number(range, "Low-SNR"), number(range, "High-SNR"))
                && low > high
            {
                let detail = format!("<SNR-range> from {low} to {high} selects no UE");
                report.warning(range, detail);
            }
        }
    }
}

/// The domain decides whose UEs get a document, so it is needed even where schema errors only warn.
pub(super) fn require_domain(document: &Document) -> Result<(), Conflict> {
    let domain = tree::attribute(document.root_element(), "domain");
    domain
        .map(drop)
        .ok_or_else(|| invalid_xui("the root element has no domain attribute"))
}
