//! The UE initial configuration.

use roxmltree::Node;

use crate::{
    schema::{
        Report, phrase,
        table::*,
        tree::{self, children, quote, trim},
        value::{self, ValueResult},
    },
    sip::identity::Identity,
    usage::{
        common::{ProfileLookup, ValidationContext},
        ue::schema::{NAME, ROOT_ATTRIBUTES, UE_ID, check_root},
    },
};

pub(crate) const NAMESPACE: &str = "urn:3gpp:mcptt:mcpttUEinitConfig:1.0";

pub(crate) const SCHEMA: Schema = Schema {
    namespace: NAMESPACE,
    root: "mcptt-UE-initial-configuration",
    ty: &ROOT,
    elements: &[],
    unknown: Unknown::Refused,
};

const ROOT: Type = open(&[any_of(&[
    element("mcptt-UE-id", &UE_ID),
    element("name", &NAME),
    element("Default-user-profile", &DEFAULT_PROFILE),
    element("on-network", &ON_NETWORK),
    element("off-network", &OFF_NETWORK),
    element("anyExt", &EXTENSION),
])
.or_foreign()])
.with(ROOT_ATTRIBUTES);

const DEFAULT_PROFILE: Type = EMPTY.any_attributes().with(&[
    attribute("User-ID", user_id).required(),
    attribute("user-profile-index", value::between::<0, 255>).required(),
]);

const ON_NETWORK: Type = open(&[
    one("Timers", &ON_NETWORK_TIMERS),
    // The MCOP SDK reads no other spelling.
    one("HPLMN", &HOME_NETWORK).also_spelt("HPLM"),
    one("App-Server-Info", &SERVERS),
    one("GMS-URI", &URI),
    one("group-creation-XUI", &URI),
    one("GMS-XCAP-root-URI", &URI),
    one("CMS-XCAP-root-URI", &URI),
    one("integrity-protection-enabled", &BOOLEAN),
    one("confidentiality-protection-enabled", &BOOLEAN),
    ANY_EXT,
    FOREIGN,
]);

const ON_NETWORK_TIMERS: Type = sequence(&[
    one("T100", &BYTE),
    one("T101", &BYTE),
    one("T103", &BYTE),
    one("T104", &BYTE),
    one("T132", &BYTE),
    ANY_EXT,
    FOREIGN,
]);

const HOME_NETWORK: Type =
    sequence(&[one("service", &SERVICE), many("VPLMN", &VISITED_NETWORK)]).with(&[PLMN]);
const VISITED_NETWORK: Type = open(&[one("service", &SERVICE)]).with(&[PLMN]);
const PLMN: Attribute = attribute("PLMN", plmn).required();

const SERVICE: Type = sequence(&[
    one("MCPTT-to-con-ref", &STRING),
    one("MC-common-core-to-con-ref", &STRING),
    one("MC-ID-to-con-ref", &STRING),
    ANY_EXT,
    FOREIGN,
]);

const SERVERS: Type = sequence(&[
    one("idms-auth-endpoint", &URI),
    one("idms-token-endpoint", &URI),
    one("http-proxy", &URI),
    one("gms", &URI),
    one("cms", &URI),
    one("kms", &URI),
    one("tls-tunnel-auth-method", &TUNNEL_AUTHENTICATION),
    ANY_EXT,
    FOREIGN,
]);

const TUNNEL_AUTHENTICATION: Type = sequence(&[
    one("mutual-authentication", &BOOLEAN),
    optional("x509", &STRING),
    optional("key", &STRING),
    ANY_EXT,
    FOREIGN,
]);

const OFF_NETWORK: Type = open(&[
    one("Timers", &OFF_NETWORK_TIMERS),
    one("Counters", &COUNTERS),
    ANY_EXT,
    FOREIGN,
]);

const OFF_NETWORK_TIMERS: Type = sequence(&[
    one("TFG1", &SHORT),
    one("TFG2", &SHORT),
    one("TFG3", &SHORT),
    one("TFG4", &BYTE),
    one("TFG5", &BYTE),
    one("TFG11", &SHORT),
    one("TFG12", &SHORT),
    one("TFG13", &BYTE),
    one("TFG14", &BYTE),
    one("TFP1", &SHORT),
    one("TFP2", &BYTE),
    one("TFP3", &SHORT),
    one("TFP4", &SHORT),
    one("TFP5", &SHORT),
    one("TFP6", &SHORT),
    one("TFP7", &BYTE),
    one("TFB1", &SHORT),
    one("TFB2", &BYTE),
    one("TFB3", &BYTE),
    one("T201", &SHORT),
    one("T203", &BYTE),
    one("T204", &BYTE),
    one("T205", &BYTE),
    one("T230", &BYTE),
    one("T233", &BYTE),
    one("TFE1", &SHORT),
    one("TFE2", &BYTE),
    ANY_EXT,
    FOREIGN,
]);

const COUNTERS: Type = sequence(&[
    one("CFP1", &BYTE),
    one("CFP3", &BYTE),
    one("CFP4", &BYTE),
    one("CFP6", &BYTE),
    one("CFG11", &BYTE),
    one("CFG12", &BYTE),
    one("C201", &BYTE),
    one("C204", &BYTE),
    one("C205", &BYTE),
    ANY_EXT,
    FOREIGN,
]);

/// A country code of three digits, then a network code of two or three.
fn plmn(text: &str) -> ValueResult {
    let is_code = value::is_digits(text) && matches!(text.len(), 5 | 6);
    let expected = "MCC and MNC as 5 or 6 digits, such as 00101";
    value::require(is_code, phrase::PLMN, expected)
}

fn user_id(text: &str) -> ValueResult {
    let text = trim(text);
    let is_uri = match value::scheme(text).map(str::to_ascii_lowercase).as_deref() {
        Some("sip" | "sips" | "tel") => text.parse::<Identity>().is_ok(),
        Some(_) => !text.contains(char::is_whitespace),
        None => false,
    };
    let is_valid = is_uri && value::uri(text).is_ok();
    let expected = "a URI, such as sip:alice@example.com";
    value::require(is_valid, phrase::USER_ID_SYNTAX, expected)
}

pub(crate) fn constraints(root: Node, context: &dyn ValidationContext, report: &mut Report) {
    check_root(root, context, report);
    for default in children(root, "Default-user-profile") {
        let user = tree::attribute(default, "User-ID").filter(|user| user_id(user).is_ok());
        let index = tree::attribute(default, "user-profile-index").and_then(value::integer);
        let (Some(user), Some(Ok(index))) = (user, index.map(u8::try_from)) else {
            continue;
        };
        let lookup = match trim(user).parse() {
            Ok(identity) => context.profile(&identity, index),
            Err(_) => ProfileLookup::NoSuchUser,
        };
        let (phrase, lack) = match lookup {
            ProfileLookup::Exists => continue,
            ProfileLookup::NoSuchIndex => (phrase::UNKNOWN_PROFILE, format!(" with index {index}")),
            ProfileLookup::NoSuchUser => (phrase::UNKNOWN_USER, String::new()),
        };
        report.constraint(
            default,
            phrase,
            format!("{} has no user profile{lack}", quote(user)),
        );
    }
}
