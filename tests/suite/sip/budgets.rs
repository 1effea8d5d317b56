//! One user's lists and documents cost bounded bytes, and a large state is notified in parts.

use super::{
    components::{components, node},
    *,
};

const BY_REFERENCE: &str = "message/external-body";
const GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID/";

/// The same URI, with the letters of its first segment percent-encoded as the bits of `n` say.
fn spelling(uri: &str, n: usize) -> String {
    let spell = |(at, c): (usize, char)| match at < 16 && n >> at & 1 == 1 {
        true => format!("%{:02X}", c as u32),
        false => c.to_string(),
    };
    uri.chars().enumerate().map(spell).collect()
}

fn to_all(entries: impl Iterator<Item = String>) -> Subscribe {
    let entries: Vec<_> = entries.collect();
    Subscribe::list(ALICE, &entries.iter().map(|e| &**e).collect::<Vec<_>>())
}

/// The first NOTIFY and those after it, until they have reported `count` things.
#[track_caller]
fn parts(watcher: &mut Watcher, first: Message, count: usize) -> Vec<Message> {
    let mut parts = vec![first];
    while parts
        .iter()
        .map(|p| p.body().matches(" sel=").count())
        .sum::<usize>()
        < count
    {
        parts.push(watcher.notify());
    }
    parts
}

fn fill_home(server: &Server, count: usize) -> Vec<String> {
    let names: Vec<_> = (0..count).map(|n| format!("{ALICES_HOME}{n:03}")).collect();
    for name in &names {
        server.store(ALICE, name, NOTES_TYPE, notes(""));
    }
    names
}

#[test]
fn a_large_element_under_two_thousand_spellings_is_carried_once() {
    let mut server = unpaced().start();
    let text = "x".repeat(1_000_000);
    write(&server, &text);
    let request = to_all((0..2000).map(|n| spelling(&node("notes"), n)));
    let peer = Peer::tcp(&server);
    let first = Watcher::over(peer, request.clone().with("Accept", BY_REFERENCE)).first;
    let url = first.parameter("Content-Type", "URL");
    let body = server.get(url).by(ALICE).expect(200);
    assert_eq!(body.text().matches(" sel=").count(), 2000);
    assert!(body.text().contains(&text) && body.text().len() < 1_400_000);

    let inline = Watcher::over(Peer::tcp(&server), request.with("Call-ID", "inline")).first;
    assert_eq!(components(&inline), vec!["element "; 2000]);
    server.kill();
    server.restart();
    assert_eq!(sels(&Watcher::start(&server, to_notes()).first).len(), 1);
}

#[test]
fn a_home_under_two_thousand_spellings_is_notified_once() {
    let server = unpaced().start();
    let names = fill_home(&server, 20);
    let request = to_all((0..2000).map(|n| spelling(ALICES_HOME, n)));
    let mut alice = Watcher::over(Peer::tcp(&server), request);
    assert_eq!(sels(&alice.first), names);
    write(&server, "");
    assert_eq!(sels(&alice.notify()), [ALICES_NOTES]);
}

#[test]
fn of_two_thousand_elements_only_the_changed_one_is_notified() {
    let server = unpaced().start();
    let items =
        |changed| (0..2000).map(move |n| format!("<e k='{n}'>{}</e>", u8::from(n == changed)));
    write(&server, &items(-1).collect::<String>());
    let request = to_all((0..2000).map(|n| node(&format!("*/e%5B@k='{n}'%5D"))));
    let mut alice = Watcher::over(Peer::tcp(&server), request);
    assert_eq!(components(&alice.first).len(), 2000);
    write(&server, &items(1500).collect::<String>());
    let notify = alice.notify();
    assert_eq!(components(&notify), ["element 1"]);
    assert!(notify.body().contains("1500"));
}

#[test]
fn a_callers_subscriptions_have_a_budget_in_bytes() {
    let server = unpaced()
        .config("notify.max_bytes_per_identity = '100 KiB'")
        .start();
    let list = |count| (0..count).map(|n| format!("{ALICES_HOME}{n}"));
    let long = |call: &str| to_all(list(300)).with("Call-ID", call);
    let mut held = Watcher::over(Peer::tcp(&server), long("first"));
    let limit = "notify.max_bytes_per_identity";
    Peer::tcp(&server)
        .request(&long("second"))
        .refused(403, limit);
    Watcher::over(
        Peer::tcp(&server),
        long("admin").with("P-Asserted-Identity", ADMIN),
    );

    let relist = |count| {
        let entries: Vec<_> = list(count).collect();
        let body = resource_list(&entries.iter().map(|e| &**e).collect::<Vec<_>>());
        move |request: Subscribe| request.body(LIST_TYPE, &body)
    };
    held.refresh(relist(600)).refused(403, limit);
    for count in [300, 1] {
        held.refresh(relist(count)).expect(200);
        held.notify();
    }
    Watcher::over(Peer::tcp(&server), long("third"));
}

#[test]
fn refreshing_to_a_large_collection_counts_against_the_budget() {
    let server = unpaced()
        .config("notify.max_bytes_per_identity = '8 KiB'")
        .start();
    fill_home(&server, 40);
    let [mut first, mut second] =
        ["1", "2"].map(|call| Watcher::start(&server, to_notes().with("Call-ID", call)));
    let to_home = |request: Subscribe| request.body(LIST_TYPE, &resource_list(&[ALICES_HOME]));
    first.refresh(to_home).expect(200);
    (second.refresh(to_home)).refused(403, "notify.max_bytes_per_identity");
}

#[test]
fn a_body_by_reference_keeps_within_its_budget() {
    let server = unpaced().config("notify.max_body_size = '8 KiB'").start();
    let names = fill_home(&server, 100);
    let request = Subscribe::list(ALICE, &[ALICES_HOME]).with("Accept", BY_REFERENCE);
    let mut alice = Watcher::start(&server, request);
    let (mut notify, mut told) = (alice.first.clone(), Vec::new());
    loop {
        let url = notify.parameter("Content-Type", "URL");
        let body = server.get(url).by(ALICE).expect(200);
        assert!(body.text().len() <= 8192);
        told.extend(message::documents(body.text()).into_iter().map(|d| d.sel));
        if told.len() >= names.len() {
            break;
        }
        notify = alice.notify();
    }
    assert_eq!(told, names);
}

#[test]
fn whoever_is_listed_in_many_groups_with_long_ids_is_notified_of_them_all() {
    let server = unpaced().start();
    for n in 0..200 {
        let group = format!(
            "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='sip:{n:0>400}@example.com'>\
             <list><entry uri='{OTHER_USER}'/></list></list-service></group>"
        );
        let name = format!("org.openmobilealliance.groups/users/{ALICE}/{n}");
        server.store(ALICE, &name, "application/vnd.oma.poc.groups+xml", group);
    }
    let mut member = Watcher::start(&server, Subscribe::list(OTHER_USER, &[GROUPS]));
    let first = member.first.clone();
    let parts = parts(&mut member, first, 200);
    assert!(parts.len() > 1);
    assert!((parts.iter()).all(|part| part.header("Subscription-State").starts_with("active")));
    member.assert_quiet();
}

#[test]
fn max_size_bounds_each_notify_and_the_parts_carry_the_whole_state() {
    // The parts do not wait for `min_interval`.
    let config = "notify.max_size = 1300\nnotify.min_interval = '1h'";
    let server = Setup::new().config(config).start();
    let names = fill_home(&server, 30);
    let request = Subscribe::list(ALICE, &[ALICES_HOME]);
    let all = |watcher: &mut Watcher, first| {
        let parts = parts(watcher, first, names.len());
        assert!(parts.len() > 3 && parts.iter().all(|part| part.0.len() <= 1300));
        assert_eq!(parts.iter().flat_map(sels).collect::<Vec<_>>(), names);
        parts
    };
    let mut alice = Watcher::over(Peer::tcp(&server), request.clone());
    let first = alice.first.clone();
    let told = all(&mut alice, first);

    // Only the last part's tag stands for the whole state.
    let condition = |part: &Message| {
        let tag = part.header("SIP-ETag").to_owned();
        move |request: Subscribe| request.with("Suppress-If-Match", &tag)
    };
    alice.refresh(condition(&told[0])).expect(200);
    let first = alice.notify();
    all(&mut alice, first);
    alice.refresh(condition(told.last().unwrap())).expect(204);

    let fetch = request
        .clone()
        .with("Call-ID", "fetch")
        .with("Expires", "0");
    let mut fetcher = Watcher::start(&server, fetch);
    let first = fetcher.first.clone();
    let parts = all(&mut fetcher, first);
    let is_last = |part: &Message| part.header("Subscription-State").starts_with("terminated");
    assert_eq!(parts.iter().position(is_last), Some(parts.len() - 1));

    let accept = "application/xcap-diff+xml, message/external-body";
    let first = Watcher::start(
        &server,
        request.with("Call-ID", "url").with("Accept", accept),
    )
    .first;
    assert!(first.0.len() <= 1300);
    let url = first.parameter("Content-Type", "URL");
    let body = server.get(url).by(ALICE).expect(200);
    assert_eq!(message::documents(body.text()).len(), names.len());
}

#[test]
fn under_max_size_elements_are_spread_out_and_what_cannot_fit_names_the_limit() {
    let server = unpaced().config("notify.max_size = 4000").start();
    let (small, large) = ("s".repeat(2000), "l".repeat(3700));
    write(
        &server,
        &format!("<a>{small}</a><b k='{large}'/><c>{small}</c>"),
    );
    let request = to_all(["*/a", "*/b", "*/c"].into_iter().map(node));
    let mut alice = Watcher::over(Peer::tcp(&server), request);
    let first = alice.first.clone();
    let parts = parts(&mut alice, first, 3);
    assert!(parts.iter().all(|part| part.0.len() <= 4000));
    let whole = format!("element {small}");
    let told: Vec<_> = parts.iter().flat_map(components).collect();
    assert_eq!(told, [&whole, "element ", &whole]);

    // An attribute cannot be sent empty.
    let last = Watcher::start(&server, Subscribe::list(ALICE, &[&node("*/b/@k")])).first;
    assert!(last.header("Subscription-State").contains("rejected"));
    assert!(last.header("Warning").contains("notify.max_size"));
    let route = format!("<sip:127.0.0.1;lr;x={}>", "x".repeat(3500));
    (Peer::udp(&server).request(&to_notes().with("Record-Route", &route)))
        .refused(513, "notify.max_size");
}
