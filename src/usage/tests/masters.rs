use super::*;

const CHIEFS: &str = "org.3gpp.mcptt.ue-config/users/sip:chief@a.example";
const ANN: &str = "sip:ann@a.example";

fn imei(serial: u32) -> String {
    format!("urn:gsma:imei:35000001-{serial:06}-0")
}

fn serials(selection: &str) -> String {
    format!("<IMEI-range><TAC>35000001</TAC>{selection}</IMEI-range>")
}

fn between(low: u32, high: u32) -> String {
    serials(&format!(
        "<SNR-range><Low-SNR>{low}</Low-SNR><High-SNR>{high}</High-SNR></SNR-range>"
    ))
}

fn anns(ue: &str) -> String {
    format!("org.3gpp.mcptt.ue-config/users/{ANN}/{ue}")
}

fn source(world: &World, document: &str, caller: &Caller) -> Option<String> {
    let seen = world.catalog.see(&name(document), caller)?;
    Some(seen.source.parts().file().to_owned())
}

#[test]
fn the_most_specific_master_wins() {
    let mut world = World::new();
    for (file, selectors) in [
        ("1-everyone", vec![]),
        ("2-model", vec![serials("")]),
        ("3-wide", vec![between(10, 99)]),
        ("4-narrow", vec![between(10, 19)]),
        ("5-serial", vec![serials("<SNR>000010</SNR><SNR>11</SNR>")]),
        ("6-named", vec![instance(&imei(10).to_uppercase())]),
        ("0-nobody", vec![String::new()]),
    ] {
        let selectors: Vec<_> = selectors.iter().map(String::as_str).collect();
        let xml = master("a.example", &selectors, file);
        world.put(&format!("{CHIEFS}/{file}"), &xml);
    }
    for (ue, expected) in [
        (imei(10), "6-named"),
        (imei(10) + ";svn=42", "6-named"),
        (imei(11), "5-serial"),
        (imei(19), "4-narrow"),
        (imei(20), "3-wide"),
        (imei(100), "2-model"),
        ("urn:gsma:imei:35000002-000010-0".into(), "1-everyone"),
        ("anything".into(), "1-everyone"),
    ] {
        assert_eq!(source(&world, &anns(&ue), &caller(ANN)).unwrap(), expected);
    }
}

#[test]
fn a_generated_document_names_its_ue_and_no_other() {
    let mut world = World::new();
    world.put(
        &format!("{CHIEFS}/m"),
        "\u{feff}<u:ue xmlns:u='urn:u' XUI-URI='sip:chief@a.example' domain='a.example' \
         Instance-ID-URN='x'>\r\n<u:name>n</u:name>\r\n<u:mcptt-UE-id><u:Instance-ID-URN>a&amp;\"b\
         </u:Instance-ID-URN><u:Instance-ID-URN>c</u:Instance-ID-URN></u:mcptt-UE-id></u:ue>",
    );
    assert_eq!(
        world.get(&anns("a%26%22b"), &caller(ANN)).unwrap(),
        "\u{feff}<u:ue xmlns:u='urn:u' domain='a.example' Instance-ID-URN=\"a&amp;&quot;b\">\n  \
         <u:mcptt-UE-id><u:Instance-ID-URN>a&amp;\"b</u:Instance-ID-URN></u:mcptt-UE-id>\r\n\
         <u:name>n</u:name></u:ue>"
    );
}

#[test]
fn a_master_with_an_empty_root_gives_a_well_formed_document() {
    let mut world = World::new();
    world.put(
        &format!("{CHIEFS}/m"),
        "<ue domain='a.example' /><!-- end -->",
    );
    let text = world.get(&anns("x"), &caller(ANN)).unwrap();
    assert!(text.ends_with("</mcptt-UE-id></ue><!-- end -->"), "{text}");
    roxmltree::Document::parse(&text).unwrap();
}

#[test]
fn a_master_that_names_its_ues_wakes_no_others() {
    let mut world = World::new();
    let xml = master("a.example", &[&instance(&imei(1))], "");
    let touched = world.put(&format!("{CHIEFS}/m"), &xml);
    assert!(world.is_touched(&anns(&imei(1)), &caller(ANN), &touched));
    assert!(!world.is_touched(&anns(&imei(2)), &caller(ANN), &touched));
}

#[test]
fn a_master_is_in_force_only_while_its_owner_administers() {
    let mut world = World::new();
    world.put(&format!("{CHIEFS}/m"), &master("a.example", &[], ""));
    assert!(world.get(&anns("x"), &caller(ANN)).is_some());
    let without_chief = settings(&ORGANISATIONS.replace("\"sip:chief@a.example\", ", ""));
    world.catalog = (world.catalog).with_policy(Arc::new(Policy::new(without_chief).unwrap()));
    assert_eq!(world.get(&anns("x"), &caller(ANN)), None);
}

#[test]
fn before_login_a_ue_gets_the_master_that_picks_it_out_or_the_default() {
    let mut settings = settings(ORGANISATIONS);
    settings.ue_init_config.default_organisation = Some("A".into());
    let mut world = World::with(settings);
    let init = |path: &str| format!("{}/users/{path}", ue::init_config::AUID);
    let (any, one) = (instance("never used"), instance(&imei(1)));
    for (path, xml) in [
        ("sip:chief@a.example/A", master("a.example", &[], "")),
        (
            "sip:chief@a.example/DEFAULT-MCPTT-INITIAL-UE.xml",
            master("a.example", &[&any], ""),
        ),
        (
            "sip:chief@b.example/picks",
            master("b.example", &[&one], ""),
        ),
        ("sip:chief@b.example/all", master("b.example", &[], "")),
    ] {
        world.put(&init(path), &xml);
    }
    let of = |serial, caller: &Caller| {
        let ue = imei(serial);
        source(&world, &init(&format!("sip:{ue}/{ue}")), caller).unwrap()
    };
    assert_eq!(of(1, &Caller::anonymous()), "picks");
    assert_eq!(of(2, &Caller::anonymous()), "DEFAULT-MCPTT-INITIAL-UE.xml");
    assert_eq!(of(2, &caller("sip:ben@b.example")), "all");
}
