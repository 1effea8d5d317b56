//! What 3GPP adds to a group, up to Release 19. MCVideo's and MCData's elements are here because
//! one group may serve all three services.

use super::oma::MEDIUM;
use crate::{
    schema::{table::*, value},
    usage::{group::namespace::GROUP_INFO, resource_lists},
};

pub(crate) const MCPTT: Vocabulary = Vocabulary {
    namespace: GROUP_INFO,
    elements: &[
        (
            &BOOLEAN,
            &[
                "allow-MCPTT-emergency-alert",
                "allow-MCPTT-emergency-call",
                "allow-imminent-peril-call",
                "audio-mixing-performed-in-the-network",
                "mcdata-allow-conversation-management",
                "mcdata-allow-emergency-alert",
                "mcdata-allow-enhanced-status",
                "mcdata-allow-file-distribution",
                "mcdata-allow-rx-control",
                "mcdata-allow-short-data-service",
                "mcdata-allow-transmit-data-in-this-group",
                "mcdata-allow-tx-control",
                "mcdata-on-network-allow-getting-affiliation-list",
                "mcdata-protect-media",
                "mcdata-protect-transmission-control",
                "mcptt-on-network-audio-cut-in",
                "mcvideo-allow-emergency-alert",
                "mcvideo-allow-emergency-call",
                "mcvideo-allow-imminent-peril-call",
                "mcvideo-non-real-time-video-mode",
                "mcvideo-non-urgent-real-time-video-mode",
                "mcvideo-on-network-allow-conference-state",
                "mcvideo-on-network-allow-getting-affiliation-list",
                "mcvideo-on-network-invite-members",
                "mcvideo-protect-media",
                "mcvideo-protect-transmission-control",
                "mcvideo-urgent-real-time-video-mode",
                "multi-talker-control",
                "off-network-queue-usage",
                "on-network-allow-conference-state",
                "on-network-allow-getting-affiliation-list",
                "on-network-allow-getting-member-list",
                "on-network-invite-members",
                "preconfigured-group-use-only",
                "protect-floor-control-signalling",
                "protect-media",
            ],
        ),
        (
            &EMPTY,
            &[
                "mcvideo-on-network-required",
                "multi-talker-allowed",
                "on-network-affiliation-to-group-required",
                "on-network-disabled",
                "on-network-recvonly",
                "on-network-required",
                "require-multicast-floor-control-signalling",
            ],
        ),
        (
            &STRING,
            &[
                "audio-mixing-entity",
                "mcvideo-active-real-time-video-mode",
                "mcvideo-off-network-arbitration-approach",
                "mcvideo-preferred-video-frame-rate",
                "mcvideo-preferred-video-resolutions",
                "off-network-IP-multicast-address",
                "off-network-PDN-type",
                "on-network-action-upon-expiration-of-timeout-for-acknowledgement-of-required-members",
                "owner",
                "participant-type",
            ],
        ),
        (
            &HEX,
            &[
                "mcdata-off-network-ProSe-media-PPPP",
                "mcdata-off-network-ProSe-media-PQI",
                "mcdata-off-network-ProSe-signalling-PPPP",
                "mcdata-off-network-ProSe-signalling-PQI",
                "mcvideo-off-network-ProSe-emergency-call-media-PPPP",
                "mcvideo-off-network-ProSe-emergency-call-media-PQI",
                "mcvideo-off-network-ProSe-emergency-call-signalling-PPPP",
                "mcvideo-off-network-ProSe-emergency-call-signalling-PQI",
                "mcvideo-off-network-ProSe-imminent-peril-call-media-PPPP",
                "mcvideo-off-network-ProSe-imminent-peril-call-media-PQI",
                "mcvideo-off-network-ProSe-imminent-peril-call-signalling-PPPP",
                "mcvideo-off-network-ProSe-imminent-peril-call-signalling-PQI",
                "mcvideo-off-network-ProSe-media-PPPP",
                "mcvideo-off-network-ProSe-media-PQI",
                "mcvideo-off-network-ProSe-signalling-PPPP",
                "mcvideo-off-network-ProSe-signalling-PQI",
                "off-network-ProSe-emergency-call-media-PPPP",
                "off-network-ProSe-emergency-call-media-PQI",
                "off-network-ProSe-emergency-call-signalling-PPPP",
                "off-network-ProSe-emergency-call-signalling-PQI",
                "off-network-ProSe-imminent-peril-call-media-PPPP",
                "off-network-ProSe-imminent-peril-call-media-PQI",
                "off-network-ProSe-imminent-peril-call-signalling-PPPP",
                "off-network-ProSe-imminent-peril-call-signalling-PQI",
                "off-network-ProSe-layer-2-group-id",
                "off-network-ProSe-media-PPPP",
                "off-network-ProSe-media-PQI",
                "off-network-ProSe-relay-service-code",
                "off-network-ProSe-signalling-PPPP",
                "off-network-ProSe-signalling-PQI",
            ],
        ),
        (
            &DURATION,
            &[
                "mcdata-max-time-in-single-request",
                "mcvideo-off-network-in-progress-emergency-state-cancellation-timeout",
                "mcvideo-off-network-in-progress-imminent-peril-state-cancellation-timeout",
                "mcvideo-off-network-maximum-duration",
                "mcvideo-on-network-maximum-duration",
                "off-network-hang-timer",
                "off-network-in-progress-emergency-state-cancellation-timeout",
                "off-network-in-progress-imminent-peril-state-cancellation-timeout",
                "off-network-maximum-duration",
                "on-network-hang-timer",
                "on-network-in-progress-emergency-state-cancellation-timeout",
                "on-network-in-progress-imminent-peril-state-cancellation-timeout",
                "on-network-maximum-duration",
                "on-network-reception-hang-timer",
                "on-network-timeout-for-acknowledgement-of-required-members",
            ],
        ),
        (
            &BYTE,
            &[
                "mcdata-on-network-group-priority",
                "mcvideo-on-network-group-priority",
                "on-network-group-priority",
                "user-priority",
                "user-reception-priority",
            ],
        ),
        (
            &SHORT,
            &[
                "level-within-group-hierarchy",
                "level-within-user-hierarchy",
                "mcvideo-on-network-minimum-number-to-start",
                "on-network-minimum-number-to-start",
            ],
        ),
        (
            &SIZE,
            &[
                "mcdata-max-data-in-single-request",
                "mcdata-on-network-max-data-size-auto-recv",
                "mcdata-on-network-max-data-size-for-FD",
                "mcdata-on-network-max-data-size-for-SDS",
            ],
        ),
        (
            &COUNT,
            &[
                "mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members",
                "mcvideo-off-network-maximum-simultaneous-transmissions",
                "on-network-max-participant-count",
            ],
        ),
        (
            &POSITIVE,
            &[
                "max-number-simultaneous-talkers",
                "mcdata-default-charset",
                "on-network-minimum-number-of-affiliated-members",
            ],
        ),
        (&TEMPORARY, &["on-network-temporary"]),
        (&REGROUPED, &["on-network-regrouped"]),
        (
            &AREA,
            &["mandatory-geographic-area", "permitted-geographic-area"],
        ),
        (
            &ENCODINGS,
            &[
                "mcvideo-preferred-audio-encodings",
                "mcvideo-preferred-video-encodings",
                "preferred-voice-encodings",
            ],
        ),
        (
            &ALIASES,
            &[
                "forbidden-deaffiliation-FAs",
                "forbidden-deaffiliation-if-last-FAs",
            ],
        ),
        (&STATUSES, &["mcdata-enhanced-status-operational-values"]),
        (
            &resource_lists::schema::ENTRY,
            &["mcdata-mcdata-id", "mcvideo-mcvideo-id"],
        ),
        (&MEDIUM, &["mcptt-speech", "mcvideo-video-media"]),
        (&EXTENSION, &["anyExt"]),
    ],
    attributes: &[],
};

const DURATION: Type = text(value::duration);
const SIZE: Type = text(value::between::<0, { u32::MAX as i64 }>);

const TEMPORARY: Type = open(&[CONSTITUENTS, ANY_EXT, FOREIGN]);

const REGROUPED: Type = open(&[
    CONSTITUENTS,
    optional("on-network-group-priority", &BYTE),
    optional("protect-media", &BOOLEAN),
    optional("protect-floor-control-signalling", &BOOLEAN),
    optional("require-multicast-floor-control-signalling", &EMPTY),
    ANY_EXT,
    FOREIGN,
])
.with(&[
    attribute("temporary-MCPTT-group-ID", value::uri).required(),
    attribute("temporary-MCPTT-group-requestor", value::uri).required(),
]);

const CONSTITUENTS: Slot = one(
    "constituent-MCPTT-group-IDs",
    &open(&[many("constituent-MCPTT-group-ID", &URI), ANY_EXT, FOREIGN]),
);

const AREA: Type = open(&[any_of(&[
    element("PolygonArea", &POLYGON),
    element("EllipsoidArcArea", &ARC),
    element("anyExt", &EXTENSION),
])
.or_foreign()]);

const POLYGON: Type = open(&[many("Corner", &POINT).times(3, 15), ANY_EXT, FOREIGN]);

const ARC: Type = open(&[
    one("Center", &POINT),
    one("Radius", &COUNT),
    one("OffsetAngle", &BYTE),
    one("IncludedAngle", &BYTE),
    FOREIGN,
    ANY_EXT,
]);

const POINT: Type = open(&[
    one("Longitude", &COORDINATE),
    one("Latitude", &COORDINATE),
    ANY_EXT,
    FOREIGN,
]);
const COORDINATE: Type = text(value::between::<0, 0xFF_FFFF>);

const ALIASES: Type = open(&[many("entry", &ALIAS).at_least_one(), ANY_EXT, FOREIGN]);
const ALIAS: Type = open(&[
    one("uri-entry", &URI),
    optional("display-name", &STRING),
    ANY_EXT,
    FOREIGN,
]);

const ENCODINGS: Type = open(&[many("encoding", &ENCODING).at_least_one(), ANY_EXT, FOREIGN]);
const ENCODING: Type =
    open(&[ANY_EXT, FOREIGN]).with(&[attribute("name", value::string).required()]);

const STATUSES: Type = sequence(&[any_of(&[
    element("status", &STATUS),
    element("anyExt", &EXTENSION),
])
.or_foreign()
.times(0, 65536)]);
const STATUS: Type = sequence(&[
    one("id", &COUNT),
    one("shortText", &TRANSLATIONS),
    one("description", &TRANSLATIONS),
]);
const TRANSLATIONS: Type = cycle(
    &[
        one("langType", &text(value::language)),
        one("langText", &STRING),
    ],
    false,
);
