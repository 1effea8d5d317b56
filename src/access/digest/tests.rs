use proptest::prelude::*;

use super::*;

const NOW: Timestamp = Timestamp(1_000_000);
const HOST: IpAddr = IpAddr::V4(std::net::Ipv4Addr::LOCALHOST);
const NAME: &str = "a\"l,ice";
const PASSWORD: &str = "sésame";

fn load(users: &str, settings: &str) -> anyhow::Result<Digest> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, users)?;
    let settings = toml::from_str(&format!("users = {:?}\n{settings}", file.path()))?;
    let nonces = Nonces::new(&[7; 32], Timestamp(0));
    Ok(Digest {
        realm: Realm::load(&settings)?.into(),
        nonces: nonces.into(),
        failures: Failures::new().into(),
    })
}

fn alice() -> Identity {
    "sip:alice@example.com".parse().unwrap()
}

fn alices_entry() -> String {
    user_entry(NAME, alice(), DEFAULT_REALM, PASSWORD).unwrap()
}

fn with_alice(settings: &str) -> Digest {
    load(&alices_entry(), settings).unwrap()
}

fn challenge(digest: &Digest, index: usize) -> Challenge {
    Challenge::parse(&digest.challenges(Protocol::Http, HOST, NOW, false)[index]).unwrap()
}

fn authorization(challenge: &Challenge, count: u32) -> String {
    challenge.authorization(NAME, PASSWORD, "GET", "/doc?q", count)
}

fn get(digest: &Digest, authorization: &str) -> Result<Identity, DigestError> {
    digest.verify(RequestKind::Http, authorization, "GET", "/doc?q", NOW)
}

#[test]
fn either_algorithm_names_the_user_once_for_each_count() {
    let digest = with_alice("");
    for index in 0..2 {
        let challenge = challenge(&digest, index);
        let first = authorization(&challenge, 1);
        assert_eq!(get(&digest, &first), Ok(alice()));
        assert_eq!(get(&digest, &first), Err(DigestError::Replayed));
        assert_eq!(get(&digest, &authorization(&challenge, 2)), Ok(alice()));
    }
}

#[test]
fn a_response_without_qop_works_once() {
    let digest = with_alice("");
    let mut challenge = challenge(&digest, 1);
    challenge.qop_auth = false;
    assert_eq!(get(&digest, &authorization(&challenge, 1)), Ok(alice()));
    assert!(get(&digest, &authorization(&challenge, 2)).is_err());
}

#[test]
fn credentials_hold_only_for_their_password_method_and_http_uri() {
    let digest = with_alice("");
    let challenge = challenge(&digest, 0);
    for (name, password, method, uri, error) in [
        (NAME, "guess", "GET", "/doc?q", DigestError::Password),
        ("bob", PASSWORD, "GET", "/doc?q", DigestError::Password),
        (NAME, PASSWORD, "PUT", "/doc?q", DigestError::Password),
        (NAME, PASSWORD, "GET", "/doc", DigestError::Uri),
    ] {
        let authorization = challenge.authorization(name, password, method, uri, 1);
        assert_eq!(get(&digest, &authorization), Err(error));
    }
    let absolute = challenge.authorization(NAME, PASSWORD, "GET", "http://h/doc?q", 1);
    assert_eq!(get(&digest, &absolute), Ok(alice()));
}

#[test]
fn an_unknown_user_cannot_answer_with_the_stand_in_secret() {
    let digest = with_alice("");
    let authorization = challenge(&digest, 0).authorization("nobody", "", "GET", "/doc?q", 1);
    let mut credentials = Credentials::parse(&authorization).unwrap();
    credentials.response = credentials.expected_response("", "GET");
    let outcome = get(&digest, &credentials.to_string());
    assert_eq!(outcome, Err(DigestError::Password));
}

#[test]
fn a_sip_proxy_may_have_changed_the_request_uri() {
    let digest = with_alice("");
    let (kind, method) = (RequestKind::Subscribe, "SUBSCRIBE");
    let authorization = challenge(&digest, 1).authorization(NAME, PASSWORD, method, "sip:a", 1);
    let outcome = digest.verify(kind, &authorization, method, "sip:b", NOW);
    assert_eq!(outcome, Ok(alice()));
}

#[test]
fn an_old_nonce_is_stale() {
    let digest = with_alice("nonce_lifetime = '1s'");
    let authorization = authorization(&challenge(&digest, 0), 1);
    let later = Timestamp(NOW.0 + 1001);
    let outcome = digest.verify(RequestKind::Http, &authorization, "GET", "/doc?q", later);
    assert_eq!(outcome, Err(DigestError::Stale));
}

#[test]
fn an_algorithm_that_is_not_offered_is_not_accepted() {
    let digest = with_alice("algorithms = ['SHA-256']");
    assert_eq!(digest.challenges(Protocol::Sip, HOST, NOW, false).len(), 1);
    let mut challenge = challenge(&digest, 0);
    challenge.algorithm = Algorithm::Md5;
    let outcome = get(&digest, &authorization(&challenge, 1));
    assert_eq!(outcome, Err(DigestError::Malformed));
}

#[test]
fn each_protocol_may_have_algorithms_of_its_own() {
    use Algorithm::{Md5, Sha256};
    for (settings, http, sip) in [
        ("", &[Sha256, Md5][..], &[Md5, Sha256][..]),
        ("sip_algorithms = ['MD5']", &[Sha256, Md5], &[Md5]),
        (
            "algorithms = ['SHA-256']\nhttp_algorithms = ['MD5', 'SHA-256']",
            &[Md5, Sha256],
            &[Sha256],
        ),
    ] {
        let digest = with_alice(settings);
        for (protocol, expected) in [(Protocol::Http, http), (Protocol::Sip, sip)] {
            let challenges = digest.challenges(protocol, HOST, NOW, false);
            let offered = challenges
                .iter()
                .map(|c| Challenge::parse(c).unwrap().algorithm);
            assert_eq!(offered.collect::<Vec<_>>(), expected, "{settings}");
        }
    }
    assert!(load("", "sip_algorithms = []").is_err());
}

#[test]
fn an_old_nonce_serves_only_for_refreshes_with_new_counts_where_its_counts_are_known() {
    use RequestKind::{Refresh, Subscribe};
    let [digest, other_node] = [(); 2].map(|()| with_alice(""));
    let (challenge, later) = (challenge(&digest, 1), NOW + Duration::from_secs(7200));
    for (node, kind, count, now, expected) in [
        (&digest, Subscribe, 1, NOW, Ok(alice())),
        (&digest, Refresh, 1, later, Err(DigestError::Replayed)),
        (&digest, Refresh, 2, later, Ok(alice())),
        (&digest, Refresh, 2, later, Err(DigestError::Replayed)),
        (&digest, Subscribe, 3, later, Err(DigestError::Stale)),
        (&other_node, Refresh, 2, later, Err(DigestError::Stale)),
    ] {
        let authorization = challenge.authorization(NAME, PASSWORD, "SUBSCRIBE", "sip:a", count);
        let outcome = node.verify(kind, &authorization, "SUBSCRIBE", "sip:a", now);
        assert_eq!(outcome, expected, "{kind:?} {count}");
    }
}

/// A first request with a nonce that was sent to `host`.
fn log_in(
    digest: &Digest,
    host: &str,
    name: &str,
    password: &str,
    now: Timestamp,
) -> Result<Identity, DigestError> {
    let challenges = digest.challenges(Protocol::Http, host.parse().unwrap(), now, false);
    let authorization = Challenge::parse(&challenges[0])
        .unwrap()
        .authorization(name, password, "GET", "/", 1);
    digest.verify(RequestKind::Http, &authorization, "GET", "/", now)
}

#[test]
fn a_guesser_gets_ten_tries_a_minute_whether_or_not_the_name_exists() {
    let digest = with_alice("");
    for name in [NAME, "nobody"] {
        // Every 100 ms for ten minutes, from ever new addresses of one host.
        let guess = |&n: &u64| {
            let (host, now) = (format!("2001:db8::{n:x}"), Timestamp(NOW.0 + 100 * n));
            log_in(&digest, &host, name, "guess", now) == Err(DigestError::Password)
        };
        assert_eq!((0..=6000).filter(guess).count(), 10 + 100);
    }
    for (host, millis, expected) in [
        ("2001:db8::1", 600_000, Err(DigestError::RateLimited(6))),
        ("2001:db8:1::1", 600_000, Ok(alice())),
        ("2001:db8::1", 606_000, Ok(alice())),
    ] {
        let now = Timestamp(NOW.0 + millis);
        assert_eq!(log_in(&digest, host, NAME, PASSWORD, now), expected);
    }
}

#[test]
fn a_made_up_nonce_is_no_way_round_the_limit_and_locks_nobody_out() {
    let digest = with_alice("max_failures_per_minute = 1");
    let mut forged = challenge(&digest, 0);
    for (nonce, error) in [("1", DigestError::Password), ("2", DigestError::Stale)] {
        forged.nonce = nonce.into();
        let guess = forged.authorization(NAME, "guess", "GET", "/doc?q", 1);
        assert_eq!(get(&digest, &guess), Err(error));
    }
    assert_eq!(
        get(&digest, &authorization(&challenge(&digest, 0), 1)),
        Ok(alice())
    );
}

#[test]
fn a_user_name_may_come_in_extended_notation() {
    let value = "digest username*=UTF-8''Ren%C3%A9e,realm = r,nonce=n ,uri=\"/\",response=AB";
    assert_eq!(Credentials::parse(value).unwrap().username, "Renée");
    assert!(Credentials::parse(&format!("{value},username=x")).is_none());
    assert!(Credentials::parse(&format!("{value},URI=x")).is_none());
}

#[test]
fn a_users_file_that_could_never_work_says_why() {
    let error_of = |users: &str, settings| format!("{:#}", load(users, settings).err().unwrap());
    assert!(error_of(&alices_entry(), "realm = 'lab'").contains("made for the realm \"xcapd\""));
    assert!(error_of(&alices_entry().repeat(2), "").contains("is there twice"));
    assert!(error_of("[[user]]\nname='a'\nidentity='tel:+1'", "").contains("needs either"));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_challenge_reads_back_as_written(realm in "[\",\\\\= aé]*", opaque in "\\PC*", stale: bool) {
        let challenge = Challenge {
            realm,
            nonce: "n".into(),
            algorithm: Algorithm::Sha256,
            opaque: Some(opaque),
            qop_auth: true,
            stale,
        };
        prop_assert_eq!(Challenge::parse(&challenge.to_string()), Some(challenge));
    }
}
