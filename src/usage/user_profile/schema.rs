//! The elements of a user profile.

use crate::schema::{table::*, value};

pub(crate) const NAMESPACE: &str = "urn:3gpp:mcptt:user-profile:1.0";

pub(crate) const SCHEMA: Schema = Schema {
    namespace: NAMESPACE,
    root: "mcptt-user-profile",
    ty: &ROOT,
    elements: &[
        (&BOOLEAN, PERMISSIONS),
        (&EXTENSION, &["anyExt"]),
        (&LIST, &["RemoteGroupSelectionURIList"]),
        (
            &GROUP_SERVERS,
            &["GroupServerInfo", "OffNetworkGroupServerInfo"],
        ),
        (&PRIVATE_CALL_KMS, &["PrivateCallKMSURI"]),
        (&BYTE, &["RelativePresentationPriority"]),
    ],
    unknown: Unknown::Refused,
};

/// The actions of the profile's rule set.
const PERMISSIONS: &[&str] = &[
    "allow-activate-emergency-alert",
    "allow-automatic-commencement",
    "allow-cancel-emergency-alert",
    "allow-cancel-group-emergency",
    "allow-cancel-imminent-peril",
    "allow-cancel-private-call-call-back",
    "allow-cancel-private-emergency-call",
    "allow-create-delete-user-alias",
    "allow-create-group-broadcast-group",
    "allow-create-user-broadcast-group",
    "allow-emergency-group-call",
    "allow-emergency-private-call",
    "allow-enable-disable-UE",
    "allow-enable-disable-user",
    "allow-failure-restriction",
    "allow-force-auto-answer",
    "allow-imminent-peril-call",
    "allow-imminent-peril-change",
    "allow-listen-both-overriding-and-overridden",
    "allow-manual-commencement",
    "allow-manual-off-network-switch",
    "allow-off-network-group-call-change-to-emergency",
    "allow-offnetwork",
    "allow-override-of-transmission",
    "allow-presence-status",
    "allow-private-call",
    "allow-private-call-floor-control-protection",
    "allow-private-call-media-protection",
    "allow-private-call-participation",
    "allow-private-call-to-any-user",
    "allow-query-availability-for-private-calls",
    "allow-recommend-to-affiliate-other-users",
    "allow-regroup",
    "allow-request-affiliated-groups",
    "allow-request-first-to-answer-call",
    "allow-request-locally-initiated-ambient-listening",
    "allow-request-presence",
    "allow-request-private-call-call-back",
    "allow-request-remote-init-group-call",
    "allow-request-remote-init-private-call",
    "allow-request-remote-initiated-ambient-listening",
    "allow-request-to-affiliate-other-users",
    "allow-revoke-transmit",
    "allow-transmit-during-override",
];

const EXT: Element = element("anyExt", &EXTENSION);

const ROOT: Type = open(&[any_of(&[
    element("Name", &NAME),
    element("Status", &BOOLEAN),
    element("ProfileName", &NAME),
    element("Pre-selected-indication", &EMPTY),
    element("Common", &COMMON),
    element("OffNetwork", &OFF_NETWORK),
    element("OnNetwork", &ON_NETWORK),
    EXT,
])
.or_foreign()])
.with(&[
    attribute("XUI-URI", value::uri).required(),
    attribute("user-profile-index", value::between::<0, 255>).required(),
]);

const NAME: Type = STRING.with(&[LANG]);

const COMMON: Type = open(&[any_of(&[
    element("UserAlias", &ALIASES),
    element("MCPTTUserID", &ENTRY),
    element("PrivateCall", &PRIVATE_CALL),
    element("MCPTT-group-call", &GROUP_CALL),
    element("MissionCriticalOrganization", &STRING),
    element("ParticipantType", &STRING),
    EXT,
])
.or_foreign()]);

const ALIASES: Type = open(&[any_of(&[element("alias-entry", &ALIAS), EXT]).or_foreign()]);
const ALIAS: Type = STRING.with(&[INDEX, LANG]);

const PRIVATE_CALL: Type = open(&[
    one("PrivateCallList", &PRIVATE_CALL_LIST),
    optional("EmergencyCall", &EMERGENCY_CALL),
    ANY_EXT,
    FOREIGN,
]);

const PRIVATE_CALL_LIST: Type = open(&[any_of(&[
    element("PrivateCallURI", &ENTRY),
    element("PrivateCallProSeUser", &PROSE_USER),
    EXT,
])
.or_foreign()]);

const GROUP_CALL: Type = open(&[any_of(&[
    element("MaxSimultaneousCallsN6", &POSITIVE),
    element("EmergencyCall", &EMERGENCY_CALL),
    element("ImminentPerilCall", &IMMINENT_PERIL_CALL),
    element("EmergencyAlert", &ALERT),
    element("Priority", &SHORT),
    EXT,
])
.or_foreign()]);

const EMERGENCY_CALL: Type = either(&[
    &[FOREIGN],
    &[any_of(&[
        element("MCPTTGroupInitiation", &INITIATION),
        element("MCPTTPrivateRecipient", &RECIPIENT),
        EXT,
    ])
    .times(0, 1)],
])
.any_attributes();

const IMMINENT_PERIL_CALL: Type =
    open(&[one("MCPTTGroupInitiation", &INITIATION), ANY_EXT, FOREIGN]);

const INITIATION: Type = either(&[
    &[FOREIGN],
    &[any_of(&[element("entry", &ENTRY), EXT]).times(0, 1)],
])
.any_attributes();

const RECIPIENT: Type = open(&[
    one("entry", &ENTRY),
    one("ProSeUserID-entry", &PROSE_USER),
    ANY_EXT,
    FOREIGN,
]);

const ALERT: Type = open(&[one("entry", &ENTRY), ANY_EXT, FOREIGN]);

const OFF_NETWORK: Type = open(&[any_of(&[
    element("MCPTTGroupInfo", &LIST),
    element("User-Info-ID", &HEX),
    EXT,
])
.or_foreign()]);

const ON_NETWORK: Type = open(&[any_of(&[
    element("MCPTTGroupInfo", &LIST),
    element("MaxAffiliationsN2", &COUNT),
    element("MaxSimultaneousTransmissionsN7", &COUNT),
    element("ImplicitAffiliations", &LIST),
    element("PrivateEmergencyAlert", &ALERT),
    EXT,
])
.or_foreign()]);

const GROUP_SERVERS: Type = open(&[
    one("GMS-Serv-Id", &LIST),
    one("IDMS-token-endpoint", &LIST),
    one("KMS-URI", &LIST),
    ANY_EXT,
    FOREIGN,
]);

const PRIVATE_CALL_KMS: Type = open(&[one("PrivateCallKMSURI", &ENTRY), ANY_EXT, FOREIGN]);

const LIST: Type = open(&[any_of(&[element("entry", &ENTRY), EXT]).or_foreign()]);

const ENTRY: Type = open(&[
    one("uri-entry", &URI),
    optional("display-name", &STRING.any_attributes()),
    ANY_EXT,
    FOREIGN,
])
.with(&[attribute("entry-info", |text| {
    value::one_of(text, ENTRY_INFO)
})]);

const ENTRY_INFO: &[&str] = &[
    "UseCurrentlySelectedGroup",
    "DedicatedGroup",
    "UsePreConfigured",
    "LocallyDetermined",
];

const PROSE_USER: Type = open(&[
    optional("DiscoveryGroupID", &HEX),
    one("User-Info-ID", &HEX),
    ANY_EXT,
    FOREIGN,
]);
