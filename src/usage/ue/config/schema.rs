//! The UE configuration.

use crate::{
    schema::{table::*, value},
    usage::ue::schema::{NAME, ROOT_ATTRIBUTES, UE_ID},
};

pub(crate) const NAMESPACE: &str = "urn:3gpp:mcptt:mcpttUEConfig:1.0";

pub(crate) const SCHEMA: Schema = Schema {
    namespace: NAMESPACE,
    root: "mcptt-UE-configuration",
    ty: &ROOT,
    elements: &[],
    unknown: Unknown::Refused,
};

const ROOT: Type = open(&[
    any_of(&[element("mcptt-UE-id", &UE_ID), element("name", &NAME)]),
    one("common", &COMMON),
    one("on-network", &ON_NETWORK),
    ANY_EXT,
    FOREIGN,
])
.with(ROOT_ATTRIBUTES);

const COMMON: Type = open(&[
    one("private-call", &PRIVATE_CALL),
    one("MCPTT-Group-Call", &GROUP_CALL),
    ANY_EXT,
    FOREIGN,
]);

const PRIVATE_CALL: Type =
    sequence(&[one("Max-Simul-Call-N10", &text(value::constrained::<1, 4>))]);

const GROUP_CALL: Type = sequence(&[
    one("Max-Simul-Call-N4", &AT_LEAST_ONE),
    one("Max-Simul-Trans-N5", &AT_LEAST_ONE),
    one("Prioritized-MCPTT-Group", &PRIORITIES),
]);

const AT_LEAST_ONE: Type = text(value::constrained::<1, { i64::MAX }>);
const PRIORITIES: Type = sequence(&[many("MCPTT-Group-Priority", &PRIORITY).at_least_one()]);

const PRIORITY: Type = open(&[
    one("MCPTT-Group-ID", &URI),
    one(
        "group-priority-hierarchy",
        &text(value::constrained::<0, 7>),
    ),
]);

const ON_NETWORK: Type = open(&[
    one("IPv6Preferred", &BOOLEAN),
    one("Relay-Service", &BOOLEAN),
    many("Relayed-MCPTT-Group", &RELAYED_GROUP),
    ANY_EXT,
    FOREIGN,
]);

const RELAYED_GROUP: Type = open(&[
    one("MCPTT-Group-ID", &URI),
    one("Relay-Service-Code", &STRING),
    ANY_EXT,
    FOREIGN,
]);
