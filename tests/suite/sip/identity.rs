//! Who is subscribing: asserted identities, access tokens and Digest (rules 56, 92 and 106).

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::json;

use super::*;
use crate::support::tokens::{GROUP_SCOPE, Issuer};

const ASSERTED: &str = "P-Asserted-Identity";

fn untrusted(server: &Server) -> Peer {
    Peer::udp_between([127, 0, 0, 2].into(), server.address("sip-udp"))
}

/// As an MCPTT client subscribes: a token and a list.
fn with_token(token: &str, entry: &str) -> Subscribe {
    token_and_list(
        Subscribe::list("sip:ims-user@ims.example", &[]),
        token,
        entry,
    )
}

fn token_and_list(request: Subscribe, token: &str, entry: &str) -> Subscribe {
    let info = format!(
        "<mcpttinfo xmlns=\"urn:3gpp:ns:mcpttInfo:1.0\"><mcptt-Params>\
         <mcptt-access-token type=\"Normal\"><mcpttString>{token}</mcpttString></mcptt-access-token>\
         </mcptt-Params></mcpttinfo>"
    );
    request.parts(&[
        ("application/vnd.3gpp.mcptt-info+xml", &info),
        (LIST_TYPE, &resource_list(&[entry])),
    ])
}

fn authorize(
    request: Subscribe,
    challenge: &Message,
    (user, password): (&str, &str),
    count: u32,
) -> Subscribe {
    let challenges = challenge.headers("WWW-Authenticate");
    let offer = challenges.iter().find(|c| c.contains("SHA-256")).unwrap();
    let nonce = offer
        .split("nonce=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let hash = |text: String| hex::encode(digest(&SHA256, text.as_bytes()));
    let uri = &request.uri;
    let (secret, target) = (
        hash(format!("{user}:xcapd:{password}")),
        hash(format!("SUBSCRIBE:{uri}")),
    );
    let response = hash(format!("{secret}:{nonce}:{count:08x}:c:auth:{target}"));
    let credentials = format!(
        "Digest username=\"{user}\", realm=\"xcapd\", nonce=\"{nonce}\", uri=\"{uri}\", \
         algorithm=SHA-256, qop=auth, nc={count:08x}, cnonce=\"c\", response=\"{response}\""
    );
    request.with("Authorization", &credentials)
}

#[test]
fn an_identity_counts_only_from_a_trusted_peer_and_a_refusal_goes_nowhere_else() {
    let server = unpaced().start();
    let mut bystander = Peer::udp(&server);
    let address = bystander.local;
    let via =
        format!("SIP/2.0/UDP {address};maddr=127.0.0.1;received=127.0.0.1;rport;branch=z9hG4bKx");
    let request = to_notes()
        .with("Contact", &format!("<sip:{address}>"))
        .with("Via", &via);
    untrusted(&server)
        .request(&request)
        .refused(403, "access.trusted_peers");
    Peer::udp(&server)
        .request(&request.without(ASSERTED))
        .refused(403, "no identity");
    write(&server, "");
    assert_eq!(bystander.receive_within(QUIET), None);
}

// Rule 130.
#[test]
fn of_a_sip_and_a_tel_identity_the_known_one_is_taken() {
    let organisation = "[[organisation]]\nname = 'MCO-12345'\ndomain = 'example.com'\n\
                        members = ['tel:+12125550100']\nadministrators = ['sip:chief@example.com']";
    let server = Setup::new().config(organisation).start();
    server.store_service_config(1);
    let request = || Subscribe::list(ALICE, &[SERVICE_CONFIG]);
    for request in [
        request().with(
            ASSERTED,
            "<tel:+1999>, \"Alice, A\" <sip:alice@example.com>",
        ),
        request()
            .with(ASSERTED, STRANGER)
            .and(ASSERTED, "<tel:+1-212-555-0100>"),
    ] {
        assert_eq!(
            sels(&Watcher::start(&server, request).first),
            [SERVICE_CONFIG]
        );
    }
}

#[test]
fn a_refresh_must_come_from_the_identity_that_subscribed() {
    let server = Server::start();
    let mut alice = Watcher::start(&server, to_notes());
    alice
        .refresh(|r| r.with(ASSERTED, ADMIN))
        .refused(403, "identity that subscribed");
    alice
        .refresh(|r| r.without(ASSERTED))
        .refused(403, "no identity");
    alice.refresh(|r| r).expect(200);
}

#[test]
fn the_token_names_the_subscriber_and_is_not_needed_again() {
    let issuer = Issuer::es256();
    let server = Setup::new().tokens(&issuer).start();
    write(&server, "");
    let token = issuer.token(ALICE);
    let through_the_core = (Peer::udp(&server), with_token(&token, ALICES_NOTES));
    let straight = (
        untrusted(&server),
        with_token(&token, ALICES_NOTES).without(ASSERTED),
    );
    for (peer, request) in [through_the_core, straight] {
        let mut alice = Watcher::over(peer, request);
        assert_eq!(sels(&alice.first), [ALICES_NOTES]);
        alice.refresh(|r| r).expect(200);
        assert_eq!(sels(&alice.notify()), [ALICES_NOTES]);
    }
}

#[test]
fn a_dialog_made_with_a_token_alone_takes_a_new_list_only_from_its_subscriber() {
    let issuer = Issuer::es256();
    let server = Setup::new().tokens(&issuer).start();
    write(&server, "");
    server.store_service_config(1);
    let request = with_token(&issuer.token(ALICE), SERVICE_CONFIG).without(ASSERTED);
    let mut alice = Watcher::start(&server, request);
    let list = |request: Subscribe, entry| request.body(LIST_TYPE, &resource_list(&[entry]));
    let signed =
        |request: Subscribe, who| token_and_list(request, &issuer.token(who), ALICES_NOTES);

    (alice.refresh(|r| list(r, ALICES_NOTES))).refused(403, "a new list needs one too");
    for somebody_else in [
        alice.refresh(|r| r.with(ASSERTED, OTHER_USER)),
        alice.refresh(|r| list(r, ALICES_NOTES).with(ASSERTED, OTHER_USER)),
        alice.refresh(|r| signed(r, OTHER_USER)),
    ] {
        somebody_else.refused(403, "identity that subscribed");
    }
    alice.refresh(|r| list(r, SERVICE_CONFIG)).expect(200);
    assert_eq!(sels(&alice.notify()), [SERVICE_CONFIG]);
    alice.refresh(|r| signed(r, ALICE)).expect(200);
    assert_eq!(sels(&alice.notify()), [ALICES_NOTES]);
    (alice.refresh(|r| list(r, SERVICE_CONFIG).with(ASSERTED, ALICE))).expect(200);
    assert_eq!(sels(&alice.notify()), [SERVICE_CONFIG]);
}

#[test]
fn a_bad_token_is_refused_whatever_is_asserted_and_is_never_logged() {
    let issuer = Issuer::es256();
    let server = Setup::new().tokens(&issuer).start();
    let mut peer = Peer::udp(&server);
    for (token, status, cause) in [
        (issuer.token_with(ALICE, json!({"exp": 1})), 403, "expired"),
        (Issuer::es256().token(ALICE), 403, "token"),
        ("not-a-jwt".to_owned(), 403, "token"),
        (
            issuer.token_with(ALICE, json!({"scope": GROUP_SCOPE})),
            403,
            "may read nothing",
        ),
        (issuer.token(OTHER_USER), 403, "may read nothing"),
        (issuer.token(ALICE) + "<", 400, "not well-formed"),
    ] {
        let request = with_token(&token, SERVICE_CONFIG).with(ASSERTED, ALICE);
        let refusal = peer.request(&request).refused(status, cause);
        let secret = token.rsplit('.').next().unwrap();
        assert!(!refusal.0.contains(secret) && !server.log().contains(secret));
    }
}

#[test]
fn digest_proves_an_identity_once_for_each_request() {
    let server = Setup::new().digest().start();
    write(&server, "");
    let (mut peer, alice) = (untrusted(&server), ("alice", PASSWORD));
    let anonymous = || to_notes().without(ASSERTED);
    let challenge = peer.request(&anonymous()).refused(401, "Digest");
    peer.request(&authorize(anonymous(), &challenge, ("alice", "guess"), 1))
        .refused(401, "password");

    let request = authorize(anonymous(), &challenge, alice, 1);
    let response = peer.request(&request).expect(200);
    assert_eq!(sels(&peer.notify()), [ALICES_NOTES]);
    assert_eq!(
        peer.request(&request),
        response,
        "a retransmission is no replay"
    );
    peer.request(&authorize(anonymous(), &challenge, alice, 1))
        .expect(401);

    let refresh = request.refresh(&response).without("Authorization");
    let challenge = peer.request(&refresh).expect(401);
    let as_bob = authorize(refresh.clone(), &challenge, ("bob", PASSWORD), 1);
    peer.request(&as_bob)
        .refused(403, "identity that subscribed");
    peer.request(&authorize(
        refresh.in_new_transaction(),
        &challenge,
        alice,
        2,
    ))
    .expect(200);
}
