//! A client's whole start-up, as two open-source clients spell it.

use serde_json::json;

use super::{
    example::{self, Fetched, change, curl},
    recording::record,
    sipp::{Sipp, Transport},
};
use crate::{
    sip::message::Document,
    support::{ALICE, Setup, tokens::Issuer},
};

/// What `sip-traces/change` calls each document, a part of its `sel`, and its root element.
const DOCUMENTS: [(&str, &str, &str); 5] = [
    (
        "ue-init-config",
        ".ue-init-config/",
        "<mcptt-UE-initial-configuration",
    ),
    ("ue-config", ".ue-config/", "<mcptt-UE-configuration"),
    (
        "user-profile",
        "/mcptt-user-profile-0.xml",
        "<mcptt-user-profile",
    ),
    (
        "service-config",
        ".service-config/",
        "<service-configuration-info",
    ),
    ("group", ".groups/", "<group"),
];

const UUID: &str = "6f1c2a34-9b7e-4d15-8a60-3c5e7d9f0b21";
const WITHOUT_MEMBERS: &str = "<document xmlns='urn:3gpp:ns:mcpttGMOP:1.0'>\
    <request><get-excluding-memberlist/></request></document>";

struct Client {
    scenario: &'static str,
    /// Where the claims of its tokens are unusual.
    claims: serde_json::Value,
    /// Its initial configuration, after `users/`.
    initial: String,
    /// The name in its first profile, after `users/`.
    profile_name: &'static str,
}

fn starts_up(client: &Client, transport: Transport) {
    let issuer = Issuer::es256();
    let server = example::configured(Setup::new().tokens(&issuer));
    let url = |path: &str| format!("{}{path}", server.xcap_root());
    let profile_name = url(&format!(
        "org.3gpp.mcptt.user-profile/users/{}",
        client.profile_name
    ));

    let initial = format!("org.3gpp.mcptt.ue-init-config/users/{}", client.initial);
    let initial = curl(&url(&initial), &[]);
    assert!(
        initial.body.contains("<idms-token-endpoint>"),
        "{initial:?}"
    );
    assert!(initial.body.contains(UUID), "{initial:?}");
    assert_eq!(curl(&profile_name, &[]).status, 403, "before login");

    let token = issuer.token_with(ALICE, client.claims.clone());
    let bearer = format!("Authorization: Bearer {token}");
    let fetch = |url: &str, more: &[&str]| curl(url, &[&["--header", &bearer], more].concat());
    // The IMS identity is nobody to xcapd, so all that follows rests on the token.
    let ims = "sip:001010000000001@ims.example.net";
    let options = ["-set", "token", &token, "-set", "ims_identity", ims];
    let mut sipp = Sipp::start(
        client.scenario,
        transport,
        transport.address_of(&server),
        &options,
    );

    let told = sipp.notify(0).documents();
    let held = DOCUMENTS.map(|(_, part, root)| {
        let told = told
            .iter()
            .find(|told| told.sel.contains(part))
            .expect(part);
        let fetched = fetch(&url(&told.sel), &[]);
        assert!(fetched.body.contains(root), "{fetched:?}");
        assert_eq!(fetched.etag, told.new);
        (&told.sel, fetched)
    });
    assert_eq!(held[0].1.etag, initial.etag);
    assert!(fetch(&profile_name, &[]).body.contains(">On duty<"));
    let post = [
        "--header",
        "Content-Type: application/vnd.3gpp.GMOP+xml",
        "--data",
        WITHOUT_MEMBERS,
    ];
    let group = fetch(&url(held[4].0), &post).body;
    assert!(
        group.contains("Fire, north") && !group.contains("<list>"),
        "{group}"
    );

    for (number, ((what, ..), (sel, old))) in DOCUMENTS.iter().zip(&held).enumerate() {
        let condition = format!("If-None-Match: \"{}\"", old.etag.as_ref().unwrap());
        let fetch_if_changed = || -> Fetched { fetch(&url(sel), &["--header", &condition]) };
        assert_eq!(fetch_if_changed().status, 304, "{sel}");
        change(&server, what);
        let notify = sipp.notify(number + 1);
        let new = fetch_if_changed();
        assert!(new.status == 200 && new.body != old.body, "{new:?}");
        let step = Document::new(sel, old.etag.as_deref(), new.etag.as_deref());
        assert_eq!(notify.documents(), [step]);
    }
    sipp.passes();
    assert!(!server.log().contains(&token));
    record(client.scenario, transport, &sipp);
}

#[test]
#[ignore = "needs sipp and curl"]
fn mcop_starts_up_and_is_notified_of_each_change() {
    let scopes = [
        "3gpp:mcptt:config_management_server",
        "3gpp:mcptt:group_management_server",
    ];
    let client = Client {
        scenario: "mcop",
        claims: json!({ "scope": scopes }),
        initial: format!("{UUID}/{UUID}"),
        profile_name: "sip:alice@example.com/mcptt-user-profile.xml/~~/mcptt-user-profile/ProfileName",
    };
    for transport in Transport::BOTH {
        starts_up(&client, transport);
    }
}

#[test]
#[ignore = "needs sipp and curl"]
fn openmcx_starts_up_and_is_notified_of_each_change() {
    let client = Client {
        scenario: "openmcx",
        claims: json!({}),
        initial: format!("sip%3Aurn%3Auuid%3A{UUID}/urn%3Auuid%3A{UUID}"),
        profile_name: "sip%3Aalice%40example.com/mcptt-user-profile-0.xml/~~/mcptt-user-profile%2FProfileName",
    };
    for transport in Transport::BOTH {
        starts_up(&client, transport);
    }
}

#[test]
#[ignore = "needs sipp and curl"]
fn both_start_ups_pass_with_no_token_and_no_configuration_file() {
    let server = example::plain();
    let to = server.address("sip-udp");
    let mut clients = ["mcop", "openmcx"].map(|name| Sipp::start(name, Transport::Udp, to, &[]));
    for sipp in &mut clients {
        sipp.notify(0);
    }
    change(&server, "all");
    clients.iter_mut().for_each(Sipp::passes);
}
