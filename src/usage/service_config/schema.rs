//! The union of the draft, Release 13 and Release 18 schemas.
//!
//! Elements that only some generations require are optional here; `generation` asks for them.

use super::duration::Duration;
use crate::schema::{
    phrase,
    table::*,
    value::{self, ValueError, ValueResult},
};

pub(crate) const NAMESPACE: &str = "urn:3gpp:ns:mcpttServiceConfig:1.0";

pub(crate) const SCHEMA: Schema = Schema {
    namespace: NAMESPACE,
    root: "service-configuration-info",
    ty: &ROOT,
    elements: &[
        (&ALIAS_LIST, &["functional-alias-list"]),
        (
            &POSITIVE,
            &[
                "functional-alias-priority",
                "max-immediate-forwardings",
                "max-simultaneous-authorizations",
            ],
        ),
    ],
    unknown: Unknown::Ignored,
};

/// The draft gives each container a `Path`.
const PATH: Attribute = attribute("Path", value::uri);

const fn container(slots: &'static [Slot]) -> Type {
    open(slots).with(&[PATH])
}

const ROOT: Type = open(&[optional("service-configuration-params", &PARAMS), ANY_EXT]);

const PARAMS: Type = open(&[
    optional("alias", &STRING),
    // A second one is none of the combinations that §8.4.2.6 lists.
    optional("common", &COMMON).excess_phrase(phrase::SEMANTIC_ERROR),
    optional("on-network", &ON_NETWORK).excess_phrase(phrase::SEMANTIC_ERROR),
    optional("off-network", &OFF_NETWORK).excess_phrase(phrase::SEMANTIC_ERROR),
    ANY_EXT,
])
.with(&[attribute("domain", value::string).required(), PATH]);

const COMMON: Type = container(&[
    optional("min-length-alias", &text(alias_length)),
    optional("private-call", &PRIVATE_CALL),
    optional("broadcast-group", &BROADCAST_GROUP),
    optional("emergency-call", &EMERGENCY_CALL),
    ANY_EXT,
]);

const ON_NETWORK: Type = container(&[
    optional("emergency-call", &EMERGENCY_CALL),
    optional("private-call", &PRIVATE_CALL),
    PRIORITY_LEVELS,
    PRIORITY_HIERARCHY,
    optional("transmit-time", &TRANSMIT_TIME),
    optional("hang-time-warning", &DURATION),
    optional("floor-control-queue", &FLOOR_CONTROL_QUEUE),
    optional("fc-timers-counters", &TIMERS_AND_COUNTERS),
    optional("signalling-protection", &SIGNALLING_PROTECTION),
    optional("protection-between-mcptt-servers", &SERVER_PROTECTION),
    optional("emergency-resource-priority", &RESOURCE_PRIORITY),
    optional("imminent-peril-resource-priority", &RESOURCE_PRIORITY),
    optional("normal-resource-priority", &RESOURCE_PRIORITY),
    ANY_EXT,
]);

const OFF_NETWORK: Type = container(&[
    optional("emergency-call", &EMERGENCY_CALL),
    optional("private-call", &PRIVATE_CALL),
    PRIORITY_LEVELS,
    PRIORITY_HIERARCHY,
    optional("transmit-time", &TRANSMIT_TIME),
    optional("hang-time-warning", &DURATION),
    optional("default-prose-per-packet-priority", &PACKET_PRIORITIES),
    optional("call-priority-hierarchy", &ONE_TO_EIGHT),
    optional("allow-log-metadata", &BOOLEAN),
    ANY_EXT,
]);

// Each second spelling below is that of the specification's prose, where its schema differs.
const PRIORITY_LEVELS: Slot = optional(
    "num-levels-priority-hierarchy",
    &text(value::between::<4, 256>),
)
.also_spelt("num-levels-hierarchy");

const PRIORITY_HIERARCHY: Slot = optional("priority-hierarchy", &text(value::constrained::<1, 4>));

const BROADCAST_GROUP: Type = container(&[
    optional("num-levels-group-hierarchy", &QUANTITY),
    optional("group-level", &QUANTITY).also_spelt("group-broadcast"),
    optional("num-levels-user-hierarchy", &QUANTITY),
    optional("user-level", &QUANTITY).also_spelt("user-broadcast"),
    ANY_EXT,
]);

const PRIVATE_CALL: Type = container(&[
    optional("hang-time", &DURATION),
    optional("max-duration", &DURATION),
    optional("max-duration-with-floor-control", &DURATION),
    optional("max-duration-without-floor-control", &DURATION),
    ANY_EXT,
]);

const EMERGENCY_CALL: Type = container(&[
    optional("private-cancel-timeout", &DURATION),
    optional("group-time-limit", &DURATION),
    ANY_EXT,
]);

const TRANSMIT_TIME: Type = container(&[
    optional("time-limit", &DURATION),
    optional("time-warning", &DURATION),
    ANY_EXT,
]);

const FLOOR_CONTROL_QUEUE: Type = container(&[
    optional("depth", &QUANTITY),
    optional("max-user-request-time", &DURATION),
    ANY_EXT,
]);

const TIMERS_AND_COUNTERS: Type = open(&[
    one("T1-end-of-rtp-media", &DURATION),
    one("T3-stop-talking-grace", &DURATION),
    one("T7-floor-idle", &DURATION),
    one("T8-floor-revoke", &DURATION),
    one("T11-end-of-RTP-dual", &DURATION),
    one("T12-stop-talking-dual", &DURATION),
    one("T15-conversation", &DURATION),
    one("T16-map-group-to-bearer", &DURATION),
    one("T17-unmap-group-to-bearer", &DURATION),
    one("T20-floor-granted", &DURATION),
    optional("T25-mbs-conversation", &DURATION),
    optional("T26-map-group-to-session-stream", &DURATION),
    optional("T27-unmap-group-from-session-stream", &DURATION),
    one("T55-connect", &DURATION),
    one("T56-disconnect", &DURATION),
    one("C7-floor-idle", &SHORT),
    one("C17-unmap-group-to-bearer", &SHORT),
    one("C20-floor-granted", &SHORT),
    optional("C27-unmap-group-from-session-stream", &SHORT),
    one("C55-connect", &SHORT),
    one("C56-disconnect", &SHORT),
    ANY_EXT,
]);

const SIGNALLING_PROTECTION: Type = open(&[
    optional("confidentiality-protection", &TRUE_BY_DEFAULT),
    optional("integrity-protection", &TRUE_BY_DEFAULT),
    ANY_EXT,
]);

const SERVER_PROTECTION: Type = open(&[
    optional("allow-signalling-protection", &TRUE_BY_DEFAULT),
    optional("allow-floor-control-protection", &TRUE_BY_DEFAULT),
    ANY_EXT,
]);

const RESOURCE_PRIORITY: Type = open(&[
    one("resource-priority-namespace", &STRING),
    one("resource-priority-priority", &STRING),
    ANY_EXT,
]);

const PACKET_PRIORITIES: Type = open(&[
    optional("mcptt-private-call-signalling", &ONE_TO_EIGHT),
    optional("mcptt-private-call-media", &ONE_TO_EIGHT),
    optional("mcptt-emergency-private-call-signalling", &ONE_TO_EIGHT),
    optional("mcptt-emergency-private-call-media", &ONE_TO_EIGHT),
    ANY_EXT,
]);

const ALIAS_LIST: Type = open(&[many("functional-alias-entry", &ALIAS_ENTRY), ANY_EXT]);

const ALIAS_ENTRY: Type = open(&[
    one("functional-alias", &URI),
    one("max-simultaneous-activations", &POSITIVE),
    one("allow-takeover", &BOOLEAN),
    one("mcptt-user-list", &USER_LIST),
    ANY_EXT,
]);

const USER_LIST: Type = open(&[any_of(&[
    element("entry", &USER),
    element("anyExt", &EXTENSION),
])])
.with(&[LANG, INDEX]);

const USER: Type = open(&[
    one("uri-entry", &URI),
    optional("display-name", &STRING.with(&[LANG])),
    ANY_EXT,
])
.with(&[INDEX]);

const DURATION: Type = text(Duration::check);
const ONE_TO_EIGHT: Type = text(value::constrained::<1, 8>);
const QUANTITY: Type = text(|text| value::between::<0, 65535>(text).map_err(semantic_error));
const TRUE_BY_DEFAULT: Type = text(|text| match text {
    "" => Ok(()),
    _ => value::boolean(text),
});

/// Only a length that is too great is "out of range"; any other fault is a "semantic error".
fn alias_length(text: &str) -> ValueResult {
    value::constrained::<0, 255>(text).map_err(|error| match value::integer(text) {
        Some(256..) => error,
        _ => semantic_error(error),
    })
}

fn semantic_error(error: ValueError) -> ValueError {
    ValueError::constraint(phrase::SEMANTIC_ERROR, error.expected)
}
