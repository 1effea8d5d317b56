//! OMA's group document and its XDM extensions.

use crate::{
    schema::{
        phrase,
        table::*,
        tree::trim,
        value::{self, ValueResult},
    },
    sip::identity::Identity,
    usage::{
        group::namespace,
        resource_lists::schema::{DISPLAY_NAME, ENTRY, EXTERNAL, ITEM},
    },
};

pub(crate) const SCHEMA: Schema = Schema {
    namespace: namespace::LIST_SERVICE,
    root: "group",
    ty: &ROOT,
    elements: &[
        (&EMPTY, &["is-list-member"]),
        (
            &BOOLEAN,
            &[
                "allow-anonymity",
                "allow-conference-state",
                "allow-initiate-conference",
                "allow-invite-users-dynamically",
                "is-key-participant",
                "join-handling",
            ],
        ),
        // An entry's name is RFC 4826's element, but the prefix is easily left off, and OMA's
        // schema lets that through.
        (&DISPLAY_NAME, &["display-name"]),
    ],
    unknown: Unknown::Refused,
};

const ROOT: Type = sequence(&[one("list-service", &GROUP).excess_phrase(phrase::ONE_LIST_SERVICE)]);

const GROUP: Type = sequence(&[
    optional("display-name", &DISPLAY_NAME),
    optional("list", &MEMBERS),
    optional("invite-members", &BOOLEAN),
    optional("max-participant-count", &COUNT),
    FOREIGN,
])
.with(&[MCPTT_ID])
.foreign_attributes();

const MEMBERS: Type = sequence(&[
    many("entry", &ITEM.with(&[MCPTT_ID])),
    many("external", &EXTERNAL),
]);

const MCPTT_ID: Attribute = attribute("uri", mcptt_id).required();

fn mcptt_id(text: &str) -> ValueResult {
    let is_id = trim(text).parse::<Identity>().is_ok() && value::uri(text).is_ok();
    value::require(is_id, phrase::URI_SYNTAX, "a sip: or tel: URI")
}

pub(crate) const XDM_EXTENSIONS: Vocabulary = Vocabulary {
    namespace: namespace::XDM_EXTENSIONS,
    elements: &[
        (&DUPLEX, &["audio", "message-session", "video"]),
        (
            &MEDIUM,
            &[
                "file-transfer",
                "group-advertisement",
                "pager-mode-message",
                "poc-speech",
            ],
        ),
        (
            &BOOLEAN,
            &[
                "allow-auto-answermode",
                "allow-expelling",
                "allow-manual-answer-override",
                "allow-media-handling",
                "allow-private-message",
                "allow-reject-invite",
                "allow-subconf",
                "automatic-group-advertisement",
                "block-group-advertisement-sending",
                "searchable",
            ],
        ),
        (&SERVICE, &["service"]),
        (&SERVICE_LIST, &["service-list", "supported-services"]),
        (&MEDIA_LIST, &["media-list"]),
        (&DISPLAY_NAME, &["subject"]),
        (&AGES, &["age-restrictions"]),
        (&QUALITY, &["qoe"]),
        (&SESSION_POLICY, &["session-active-policy"]),
        (&OFFLINE_STORAGE, &["allow-offline-storage"]),
        (&MEDIA_REMOVAL, &["remove-media-handling"]),
        (&COMMON_USAGE, &["common-usage"]),
    ],
    attributes: &[ALLOW, MUST_UNDERSTAND],
};

const ALLOW: Attribute = attribute("allow", value::boolean).of(namespace::XDM_EXTENSIONS);
const MUST_UNDERSTAND: Attribute =
    attribute("must-understand", value::boolean).of(namespace::XDM_EXTENSIONS);

pub(super) const MEDIUM: Type = open(&[FOREIGN]).of(namespace::XDM_EXTENSIONS);

const DUPLEX: Type = open(&[any_of(&[
    element("full-duplex", &EMPTY),
    element("half-duplex", &EMPTY),
])
.or_foreign()
.times(0, 1)]);

const MEDIA: Slot = any_of(&[
    element("audio", &DUPLEX),
    element("file-transfer", &MEDIUM),
    element("group-advertisement", &MEDIUM),
    element("message-session", &DUPLEX),
    element("pager-mode-message", &MEDIUM),
    element("poc-speech", &MEDIUM),
    element("video", &DUPLEX),
])
.or_foreign();

const MEDIA_LIST: Type = either(&[
    &[one("all-media-except", &sequence(&[MEDIA]))],
    &[MEDIA.at_least_one()],
]);

const SERVICE: Type = open(&[many("group-media", &MEDIA_LIST).or_foreign()]);
const SERVICES: Slot = many("service", &SERVICE).or_foreign();

const SERVICE_LIST: Type = either(&[
    &[one("all-services-except", &sequence(&[SERVICES]))],
    &[SERVICES.at_least_one()],
]);

const AGES: Type = sequence(&[many("age", &AGE)]).with(&[MUST_UNDERSTAND.required()]);
const AGE: Type = EMPTY.any_attributes().with(&[
    attribute("from", value::at_least::<1>),
    attribute("until", value::at_least::<1>),
]);

const QUALITY: Type = either(&[
    &[FOREIGN],
    &[any_of(&[
        element("basic", &EMPTY),
        element("premium", &EMPTY),
        element("professional", &EMPTY),
        element("government", &EMPTY),
    ])
    .times(1, 1)],
])
.with(&[MUST_UNDERSTAND.required()]);

const SESSION_POLICY: Type = sequence(&[
    optional("max-duration", &POSITIVE),
    optional("required-participants-list", &PARTICIPANTS),
    optional("min-participant-count", &POSITIVE),
    optional("schedule", &SCHEDULE),
    FOREIGN,
])
.with(&[MUST_UNDERSTAND.required()]);

const PARTICIPANTS: Type = sequence(&[many("entry", &ENTRY), many("external", &EXTERNAL), FOREIGN]);
const SCHEDULE: Type = cycle(&[one("time-range", &TIME_RANGE), FOREIGN], true);

const TIME_RANGE: Type = sequence(&[
    optional("start-time", &text(value::date_time)),
    optional("end-time", &text(value::date_time)),
    FOREIGN,
]);

const OFFLINE_STORAGE: Type = open(&[FOREIGN]).with(&[ALLOW.required()]);
const MEDIA_REMOVAL: Type = text(|text| value::one_of(text, &["own", "any", "none", "other"]));
const COMMON_USAGE: Type =
    open(&[FOREIGN.at_least_one()]).with(&[attribute("id", value::string).required()]);
