use super::*;

#[test]
fn a_user_belongs_to_who_names_them_then_to_their_host_then_to_the_longest_pattern() {
    let members = r#"members = ["sip:lent@a.example", "sip:*", "tel:+44*", "tel:+44201*"]"#;
    let policy = Policy::new(settings(&format!("{ORGANISATIONS}{members}"))).unwrap();
    for (user, expected) in [
        ("sip:lent@a.example", Some("B")),
        ("sip:ann@A.example:5060", Some("A")),
        ("sip:sam@elsewhere.example", Some("B")),
        ("tel:+44-20-7", Some("A")),
        ("tel:+44-20-1", Some("B")),
        ("tel:+4430", Some("B")),
        ("tel:+1", None),
    ] {
        let identity = user.parse().unwrap();
        let home = policy.organisations().roles(&identity).home;
        let directory = home.map(|id| policy.organisations().get(id).directory.as_str());
        assert_eq!(directory, expected, "{user}");
    }
}

#[test]
fn settings_that_cannot_work_are_refused_with_their_cause() {
    let named = |name, domain| format!("[[organisation]]\nname = '{name}'\ndomain = '{domain}'\n");
    let third = |key| named("C", "c.example") + key;
    let member = |member| named("C", "c.example") + &format!("members = ['{member}']");
    let usage = |auid, mime| format!("[[usage]]\nauid = '{auid}'\nmime = '{mime}'");
    for (more, cause) in [
        (named("A", "c.example"), "same name"),
        (named("..", "c.example"), "cannot be a directory's"),
        (named("C", "A.example"), "has the domain a.example"),
        (named("C", "sip:c.example"), "not a host name"),
        (
            third("identity = 'sip:org-a@cms.example'"),
            "belongs to another",
        ),
        (member("alice"), "not a sip: or tel: URI"),
        (member("sip:*@*.example"), "with one *"),
        (member("tel:+4420*"), "has the members tel:+4420*"),
        (usage("xcap-caps", "a/b"), "has this AUID"),
        (usage("x", "xml"), "not a media type"),
    ] {
        let error = Policy::new(settings(&format!("{ORGANISATIONS}{more}"))).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_subscription_with_no_body_watches_what_its_uri_stands_for() {
    let catalog = World::new().catalog;
    let entries = |uri: &str, auid, by| {
        let entries = catalog.implied_resources(&uri.parse().unwrap(), auid, &caller(by))?;
        Some(entries.iter().map(Resource::to_string).collect::<Vec<_>>())
    };
    let (org, ann) = ("sip:org-a@cms.example", "sip:ann@a.example");
    let whole = "org.3gpp.mcptt.service-config/global/A/service-config.xml";
    let view = "org.3gpp.mcptt.service-config/global/A/on-network/service-config.xml";
    for auid in [None, Some("org.3gpp.mcptt"), Some(service_config::AUID)] {
        assert_eq!(entries(org, auid, ann).unwrap(), [whole]);
        assert_eq!(entries(org, auid, "sip:server.a.example").unwrap(), [view]);
    }
    assert_eq!(
        entries(ann, Some("org.3gpp.mcptt"), ann).unwrap(),
        [
            "org.3gpp.mcptt.user-profile/users/sip:ann@a.example/",
            "org.3gpp.mcptt.ue-config/users/sip:ann@a.example/",
            whole
        ]
    );
    assert_eq!(
        entries(ann, Some("resource-lists"), ann).unwrap(),
        ["resource-lists/users/sip:ann@a.example/"]
    );
    assert_eq!(entries(ann, None, ann), None);
    assert_eq!(entries(ann, Some("unknown"), ann), None);
}

#[test]
fn the_home_of_one_who_administers_more_is_closed_to_one_who_administers_less() {
    let catalog = World::new().catalog;
    let may_write = |by, home| {
        let master = name(&format!("{}/users/{home}/master.xml", ue::config::AUID));
        catalog.write_permit(&master, None, &caller(by)).is_ok()
    };
    assert!(may_write("sip:deputy@a.example", "sip:chief@a.example"));
    assert!(may_write("sip:both@b.example", "sip:chief@a.example"));
    assert!(!may_write("sip:chief@b.example", "sip:both@b.example"));
    assert!(!may_write("sip:both@b.example", ROOT));
}

#[test]
fn what_a_subscription_remembers_of_a_document_stays_small() {
    assert!(size_of::<VisibleDocument>() <= 72);
}
