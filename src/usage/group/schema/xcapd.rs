//! The metadata of TS 23.179 §10.2.3 that has no released element.

use crate::{
    schema::{table::*, tree::trim, value},
    usage::group::namespace::GROUP_EXTENSION,
};

pub(crate) const XCAPD: Vocabulary = Vocabulary {
    namespace: GROUP_EXTENSION,
    elements: &[
        (&BOOLEAN, OF_THE_GROUP),
        (
            &text(|text| value::one_of(trim(text), AFFILIATION)),
            OF_A_MEMBER,
        ),
    ],
    attributes: &[],
};
pub(crate) const OF_THE_GROUP: &[&str] = &[
    "call-ongoing",
    "pre-empted-capability",
    "pre-emption-capability",
];
pub(crate) const OF_A_MEMBER: &[&str] = &["affiliation-status"];
const AFFILIATION: &[&str] = &["affiliating", "affiliated", "deaffiliating", "deaffiliated"];
