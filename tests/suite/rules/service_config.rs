//! The constraints of TS 24.384 §7.5.2.6 and TS 24.484 §8.4.2.6.

use super::harness::*;

const MBS: [&str; 4] = [
    "T25-mbs-conversation",
    "T26-map-group-to-session-stream",
    "T27-unmap-group-from-session-stream",
    "C27-unmap-group-from-session-stream",
];
const MISSING: &str = "mandatory element is missing";
const DUPLICATE: &str = "duplicate attribute or element received";
const OUT_OF_RANGE: &str = "element value out of range";

fn release_18() -> String {
    example(SERVICE_CONFIG)
}

fn with_priorities(values: [(&str, &str); 3]) -> String {
    let kinds = ["emergency", "imminent-peril", "normal"];
    kinds
        .iter()
        .zip(values)
        .fold(release_18(), |document, (kind, (namespace, level))| {
            let content = format!(
                "<resource-priority-namespace>{namespace}</resource-priority-namespace>\
             <resource-priority-priority>{level}</resource-priority-priority>"
            );
            document.set(&format!("{kind}-resource-priority"), &content)
        })
}

#[test]
fn each_generation_is_accepted() {
    assert_clean(DRAFT);
    assert_clean(
        &MBS.iter()
            .fold(release_18(), |document, name| document.without(name)),
    );
    assert_clean(&release_18());
}

#[test]
fn each_of_the_seven_combinations_of_sections_is_accepted_and_the_empty_one_is_not() {
    for left_out in 0..8 {
        let mut document = release_18();
        for (bit, section) in ["common", "on-network", "off-network"].iter().enumerate() {
            if left_out >> bit & 1 == 1 {
                document = document.without(section);
            }
        }
        if left_out == 7 {
            assert_refused(&document, CONSTRAINT, MISSING);
        } else {
            assert_clean(&document);
        }
    }
    assert_refused(
        &DRAFT.without("service-configuration-params"),
        CONSTRAINT,
        MISSING,
    );
}

#[test]
fn a_second_section_is_a_semantic_error_wherever_it_stands() {
    for section in ["<common/>", "<on-network/>", "<off-network/>"] {
        let document = release_18().swap("</off-network>", &format!("</off-network>{section}"));
        assert_refused(&document, CONSTRAINT, "semantic error");
    }
}

#[test]
fn a_duplicate_has_its_phrase_and_not_a_schema_error() {
    let document = release_18();
    for name in [
        "depth",
        "T55-connect",
        "max-simultaneous-authorizations",
        "service-configuration-params",
    ] {
        let element = document.element(name);
        assert_refused(
            &document.swap(element, &element.repeat(2)),
            CONSTRAINT,
            DUPLICATE,
        );
    }
    let twice = document.swap("domain=", "domain='example.com' domain=");
    assert_eq!(
        assert_refused(&twice, CONSTRAINT, DUPLICATE).line,
        twice.line_of("domain=")
    );
}

#[test]
fn the_domain_must_be_a_name_and_a_known_one() {
    let at = |domain: &str| DRAFT.swap("example.com", domain);
    let long = format!("{}.com", "a".repeat(64));
    for domain in [
        "",
        "a b.com",
        "-a.com",
        "a..com",
        "a_b.com",
        "sip:example.com",
        "10.0.0.1",
        "%zz",
        &long,
    ] {
        assert_refused(
            &at(domain),
            CONSTRAINT,
            "syntactically incorrect domain name",
        );
    }
    assert_refused(&at("example.net"), CONSTRAINT, "unknown domain name");
    assert_clean(&at("Example.COM."));
    assert_refused(
        &DRAFT.swap(r#" domain="example.com""#, ""),
        SCHEMA,
        "mandatory attribute is missing",
    );
}

#[test]
fn numbers_are_checked_against_their_ranges() {
    let released = release_18();
    for (document, name, lowest, highest) in [
        (DRAFT, "priority-hierarchy", 1, 4),
        (DRAFT, "call-priority-hierarchy", 1, 8),
        (&released, "mcptt-private-call-signalling", 1, 8),
        (&released, "mcptt-private-call-media", 1, 8),
        (&released, "mcptt-emergency-private-call-signalling", 1, 8),
        (&released, "mcptt-emergency-private-call-media", 1, 8),
    ] {
        let with = |value: i32| document.set(name, &value.to_string());
        assert_clean(&with(lowest));
        assert_clean(&with(highest));
        for value in [lowest - 1, highest + 1, 70_000] {
            assert_refused(&with(value), CONSTRAINT, OUT_OF_RANGE);
        }
    }
    assert_clean(&released.set("min-length-alias", "255"));
    for value in ["256", "99999999999999999999999"] {
        assert_refused(
            &released.set("min-length-alias", value),
            CONSTRAINT,
            OUT_OF_RANGE,
        );
    }
    assert_refused(
        &released.set("num-levels-priority-hierarchy", "3"),
        SCHEMA,
        OUT_OF_RANGE,
    );
}

#[test]
fn a_count_that_means_nothing_is_a_semantic_error() {
    let released = release_18();
    for (document, name) in [
        (DRAFT, "group-level"),
        (DRAFT, "user-level"),
        (&released, "min-length-alias"),
        (&released, "num-levels-group-hierarchy"),
        (&released, "num-levels-user-hierarchy"),
        (&released, "depth"),
    ] {
        for value in ["-1", "many", ""] {
            assert_refused(&document.set(name, value), CONSTRAINT, "semantic error");
        }
    }
}

#[test]
fn durations_are_pt_with_any_of_hours_minutes_and_seconds() {
    let with = |value| release_18().set("T26-map-group-to-session-stream", value);
    for value in [
        "PT0.3S",
        "PT1300S",
        "PT90M",
        "PT1H",
        "PT25H61M",
        "PT1H5S",
        "\n PT1<!-- -->0S ",
    ] {
        assert_clean(&with(value));
    }
    for value in [
        "", "13", "PT", "PT13", "PTS", "P1D", "P1DT1S", "-PT1S", "pt1s", "PT1S1M", "PT1S1S",
    ] {
        assert_refused(&with(value), CONSTRAINT, "invalid format for duration");
    }
    for value in [
        "PT-5S",
        "PTxS",
        "PT1,5S",
        "PT1.5M",
        "PT1.2.3S",
        "PT99999999999999999999999H",
    ] {
        assert_refused(&with(value), CONSTRAINT, "invalid value for duration");
    }
}

#[test]
fn the_draft_bounds_each_unit_but_takes_seconds_alone() {
    for name in ["time-limit", "max-duration"] {
        assert_clean(&DRAFT.set(name, "PT24H60M60S"));
        assert_clean(&DRAFT.set(name, "PT300S"));
        for value in ["PT25H0M0S", "PT0H61M0S", "PT0H0M61S"] {
            assert_refused(
                &DRAFT.set(name, value),
                CONSTRAINT,
                "invalid value for duration",
            );
        }
    }
}

#[test]
fn a_released_on_network_needs_its_timers_and_priorities() {
    for name in [
        "fc-timers-counters",
        "T1-end-of-rtp-media",
        "normal-resource-priority",
    ]
    .iter()
    .chain(&MBS)
    {
        let finding = assert_refused(&release_18().without(name), SCHEMA, MISSING);
        assert!(finding.detail.contains(name), "{finding:?}");
    }
    assert_eq!(findings(&release_18().set("on-network", "")).len(), 4);
}

#[test]
fn an_element_of_another_generation_still_meets_its_constraints() {
    let with = |value| {
        DRAFT.swap(
            "<common>",
            &format!("<common><min-length-alias>{value}</min-length-alias>"),
        )
    };
    assert_clean(&with(9));
    assert_refused(&with(300), CONSTRAINT, OUT_OF_RANGE);
    let mixed = release_18().swap(
        "<transmit-time>",
        "<priority-hierarchy>5</priority-hierarchy><transmit-time>",
    );
    assert_refused(&mixed, CONSTRAINT, OUT_OF_RANGE);
    let extended = release_18().swap(
        "<anyExt>",
        "<anyExt><T25-mbs-conversation>5</T25-mbs-conversation>",
    );
    assert_refused(&extended, CONSTRAINT, "invalid format for duration");
}

#[test]
fn resource_priorities_are_rfc_8101_values_in_either_form() {
    assert_clean(&with_priorities([
        ("mcpttq", "12"),
        ("mcpttq", "12"),
        ("MCPTTP", "0"),
    ]));
    let [high, middle, low] = [r#""mcpttq.12""#, r#""mcpttq.10""#, "mcpttq.9"];
    assert_clean(&with_priorities([
        (high, high),
        (middle, middle),
        (low, low),
    ]));
    for (emergency, phrase) in [
        (("ets", "15"), "invalid resource priority namespace"),
        (("ets.15", "15"), "invalid resource priority namespace"),
        (("mcpttq.16", "15"), "invalid resource priority level"),
        (("mcpttq", "16"), "invalid resource priority level"),
        (("mcpttq", "mcpttp.15"), "invalid resource priority level"),
        (
            ("mcpttq.14", "mcpttq.15"),
            "invalid resource priority level",
        ),
    ] {
        let document = with_priorities([emergency, ("mcpttq", "2"), ("mcpttq", "1")]);
        assert_refused(&document, CONSTRAINT, phrase);
    }
}

#[test]
fn emergency_is_not_below_imminent_peril_nor_that_below_normal() {
    for levels in [["9", "10", "1"], ["15", "2", "10"]] {
        let document = with_priorities(levels.map(|level| ("mcpttp", level)));
        assert_refused(&document, CONSTRAINT, "resource priorities out of order");
    }
}

#[test]
fn functional_aliases_are_checked() {
    for name in ["max-simultaneous-activations", "functional-alias-priority"] {
        assert_refused(&release_18().set(name, "0"), SCHEMA, OUT_OF_RANGE);
    }
    assert_refused(&release_18().without("allow-takeover"), SCHEMA, MISSING);
    let document = release_18();
    let entry = document.element("functional-alias-entry");
    assert_warned(&document.swap(entry, &entry.repeat(2)));
}

#[test]
fn an_unknown_name_is_a_warning_with_the_likely_one() {
    let document = release_18().replace("hang-time>PT20S</hang-time", "hangtime>x</hangtime");
    let warning = assert_warned(&document);
    assert_eq!(warning.intended.as_deref(), Some("hang-time"));
    assert_eq!(warning.line, document.line_of("<hangtime>"));
    assert_warned(&DRAFT.swap("<depth>", "<depth unit='calls'>"));
    assert_warned(&DRAFT.swap("<common>", "<common><v:x xmlns:v='urn:vendor'/>"));
    assert_warned(&DRAFT.swap("<common>", "<common><later><depth>x</depth></later>"));
}

#[test]
fn a_known_element_must_be_in_its_place() {
    assert_refused(
        &DRAFT.swap("<common>", "<common><depth>1</depth>"),
        SCHEMA,
        "unexpected element",
    );
    let moved = DRAFT
        .without("alias")
        .swap("</common>", "</common><alias/>");
    assert_refused(&moved, SCHEMA, "element out of order");
}

#[test]
fn elements_that_servers_ignore_get_a_warning() {
    assert_warned(&DRAFT.swap(
        "<max-duration>",
        "<hang-time>PT1S</hang-time><max-duration>",
    ));
    let unlimited = "<max-duration-without-floor-control>PT9S</max-duration-without-floor-control>";
    assert_warned(&DRAFT.swap(
        "PT11S</hang-time>",
        &format!("PT11S</hang-time>{unlimited}"),
    ));
}

#[test]
fn a_prefix_makes_no_difference() {
    let prefixed = DRAFT
        .replace('<', "<c:")
        .replace("<c:/", "</c:")
        .swap("xmlns=", "xmlns:c=");
    assert_clean(&prefixed);
    assert_refused(&prefixed.set("c:depth", "x"), CONSTRAINT, "semantic error");
}
