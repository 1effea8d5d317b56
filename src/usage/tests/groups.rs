use super::*;

const KEY: &str = "org.openmobilealliance.groups/users/sip:chief@a.example/g";
const ALL_GROUPS: &str = "org.openmobilealliance.groups/global/byGroupID/";
const BY_ID: &str = "org.openmobilealliance.groups/global/byGroupID/sip:g@a.example";
const ID: &str = "sip:g@a.example";
const ANN: &str = "sip:ann@a.example";
const AXEL: &str = "sip:axel@a.example";
const BEN: &str = "sip:ben@b.example";
const PHONE: &str = "tel:+442071";

fn view(world: &World, member: &str) -> Option<View> {
    Some(world.catalog.see(&name(BY_ID), &caller(member))?.view)
}

#[test]
fn the_rules_decide_who_gets_the_member_list() {
    let everyone = [ANN, AXEL, BEN, PHONE];
    let identity = |tests: &str| format!("<cp:identity>{tests}</cp:identity>");
    let others = "<other-identity xmlns='urn:oma:xml:xdm:common-policy'/>";
    let only_ann = identity("<cp:one id='sip:ann@A.EXAMPLE'/>");
    let only_ben = identity("<cp:one id='sip:ben@b.example'/>");
    let at_a = identity("<cp:many domain='A.example'/>");
    let not_at_a = identity("<cp:many><cp:except domain='a.example'/></cp:many>");
    let at_a_but_ann =
        identity("<cp:many domain='a.example'><cp:except id='sip:ann@a.example'/></cp:many>");
    let cases: [(Vec<String>, &[&str]); 11] = [
        (vec![], &[]),
        (vec![String::new()], &everyone),
        (vec!["<is-list-member/>".into()], &everyone),
        (vec![format!("<is-list-member/>{only_ann}")], &[ANN]),
        (vec![identity("<cp:one id='tel:+44-20-71'/>")], &[PHONE]),
        (vec![at_a], &[ANN, AXEL]),
        (vec![not_at_a], &[BEN, PHONE]),
        (vec![at_a_but_ann, only_ben], &[AXEL, BEN]),
        (vec!["<cp:sphere value='work'/>".into()], &[]),
        (vec![format!("{only_ann}<cp:validity/>")], &[]),
        (
            vec![others.into(), format!("{only_ann}<cp:validity/>")],
            &[AXEL, BEN, PHONE],
        ),
    ];
    for (rules, expected) in cases {
        let mut world = World::new();
        let rules: Vec<_> = rules.iter().map(String::as_str).collect();
        world.put(KEY, &group(ID, &everyone, &rules, ""));
        let mut readers = everyone.to_vec();
        readers.retain(|member| view(&world, member) == Some(View::Whole));
        assert_eq!(readers, expected, "{rules:?}");
        assert_eq!(view(&world, "sip:outsider@a.example"), None);
    }
}

#[test]
fn a_rule_that_says_false_grants_nothing() {
    let mut world = World::new();
    let xml = group(ID, &[ANN, BEN], &["<is-list-member/>"], "");
    world.put(KEY, &xml.replace(">true<", "> false <"));
    assert_eq!(view(&world, ANN), Some(View::Member(ANN.parse().unwrap())));
}

#[test]
fn a_members_view_holds_no_trace_of_the_others() {
    let mut world = World::new();
    world.put(KEY, &group(ID, &[ANN], &[], ""));
    let alone = world.get(BY_ID, &caller(ANN));
    let second_list = "<list><entry uri='sip:hidden@a.example'/></list>";
    let crowd = group(ID, &[AXEL, ANN, BEN], &[], second_list);
    world.put(KEY, &crowd.replace("\n<entry", "<!-- Ben -->\n<entry"));
    assert_eq!(world.get(BY_ID, &caller(ANN)), alone);
}

#[test]
fn a_new_member_wakes_only_those_who_can_tell() {
    let mut world = World::new();
    let rule = "<cp:identity><cp:one id='sip:axel@a.example'/></cp:identity>";
    world.put(KEY, &group(ID, &[ANN, AXEL], &[rule], ""));
    let touched = world.put(KEY, &group(ID, &[ANN, AXEL, BEN], &[rule], ""));
    for (watcher, expected) in [
        (BEN, true),
        (AXEL, true),
        ("sip:server.a.example", true),
        (ANN, false),
        (PHONE, false),
        ("sip:server.b.example", false),
    ] {
        let is_woken = world.is_touched(ALL_GROUPS, &caller(watcher), &touched);
        assert_eq!(is_woken, expected, "{watcher}");
    }
}

#[test]
fn steps_are_withheld_from_one_who_lacked_the_right_in_between() {
    let mut world = World::new();
    let all = ["<is-list-member/>"];
    let may_follow = |world: &World, member, since| {
        let seen = world.catalog.see(&name(BY_ID), &caller(member)).unwrap();
        (world.catalog).could_read_since(&seen, Version(since), &caller(member))
    };
    world.put(KEY, &group(ID, &[ANN, BEN], &all, ""));
    world.put(KEY, &group(ID, &[ANN, AXEL], &all, ""));
    world.put(KEY, &group(ID, &[ANN, BEN], &all, ""));
    assert!(may_follow(&world, ANN, 1));
    assert!(!may_follow(&world, BEN, 1));
    world.put(KEY, &group(ID, &[ANN, BEN], &[], ""));
    world.put(KEY, &group(ID, &[ANN, BEN], &all, ""));
    world.put(KEY, &group(ID, &[ANN, BEN, PHONE], &all, ""));
    assert!(!may_follow(&world, ANN, 3));
    assert!(may_follow(&world, ANN, 5));
    assert!(may_follow(&world, "sip:server.a.example", 1));
}

#[test]
fn the_id_decides_the_organisation_only_for_one_who_administers_it() {
    let mut world = World::new();
    for (owner, id, server, other) in [
        (ROOT, "sip:1@a.example", "a", "b"),
        ("sip:both@b.example", "sip:2@a.example", "a", "b"),
        ("sip:both@b.example", "sip:3@elsewhere.example", "b", "a"),
        (BEN, "sip:4@a.example", "b", "a"),
    ] {
        let key = format!("{}/users/{owner}/g", group::USAGE.auid);
        world.put(&key, &group(id, &[], &[], ""));
        let reads = |org| world.get(&key, &caller(&format!("sip:server.{org}.example")));
        assert!(reads(server).is_some() && reads(other).is_none(), "{id}");
    }
}
