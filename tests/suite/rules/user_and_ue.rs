//! The user profile, the UE configuration and the UE initial configuration.

use super::harness::*;

#[test]
fn a_profile_is_in_its_users_directory() {
    let spelt_otherwise =
        example(PROFILE).swap("XUI-URI=\"sip:alice@example", "XUI-URI=\"sip:alice@EXAMPLE");
    assert!(findings_at(PROFILE, &spelt_otherwise).is_empty());
    let finding = only(findings_at(
        &PROFILE.swap("alice", "bob"),
        &example(PROFILE),
    ));
    assert_eq!(finding.phrase.unwrap(), "Wrong User Profile URI");
}

#[test]
fn a_profiles_name_carries_its_index_but_may_omit_zero() {
    assert!(findings_at(&PROFILE.swap("-0.xml", ".xml"), &example(PROFILE)).is_empty());
    for ending in ["-1.xml", "-00.xml", "-0", "-256.xml"] {
        let finding = only(findings_at(
            &PROFILE.swap("-0.xml", ending),
            &example(PROFILE),
        ));
        assert_eq!(
            finding.phrase.unwrap(),
            "document name does not match user-profile-index"
        );
    }
}

#[test]
fn later_releases_may_extend_a_profile_in_any_ext_only() {
    let later = "<allow-functional-alias-binding>true</allow-functional-alias-binding>";
    let with =
        |content: &str| example(PROFILE).swap("</cp:actions>", &format!("{content}</cp:actions>"));
    assert_clean(&with(&format!("<anyExt>{later}</anyExt>")));
    assert_refused(&with(later), SCHEMA, "unexpected element");
    assert_refused(
        &with("<anyExt><allow-regroup>2</allow-regroup></anyExt>"),
        SCHEMA,
        "invalid value",
    );
}

#[test]
fn a_ue_configurations_numbers_are_in_range() {
    for (name, good, bad) in [
        ("Max-Simul-Call-N10", "4", ["0", "5"]),
        ("Max-Simul-Call-N4", "1", ["0", "-1"]),
        ("Max-Simul-Trans-N5", "1", ["0", "-1"]),
        ("group-priority-hierarchy", "0", ["-1", "8"]),
    ] {
        assert_clean(&example(UE_CONFIG).set(name, good));
        for value in bad {
            assert_refused(
                &example(UE_CONFIG).set(name, value),
                CONSTRAINT,
                "element value out of range",
            );
        }
    }
}

#[test]
fn a_master_that_can_select_no_ue_gets_a_warning() {
    assert_warned(&example(UE_CONFIG).set("Low-SNR", "000200"));
    assert_warned(&example(UE_CONFIG).set("TAC", "440107"));
}

#[test]
fn a_ues_documents_name_a_known_domain() {
    for name in [UE_CONFIG, UE_INIT_CONFIG] {
        let at = |domain| example(name).swap("domain=\"example.com", &format!("domain=\"{domain}"));
        assert_refused(&at("example.net"), CONSTRAINT, "unknown domain name");
        assert_refused(&at("%"), CONSTRAINT, "syntactically incorrect domain name");
    }
}

#[test]
fn a_misspelt_mandatory_element_is_one_error() {
    let document = example(UE_CONFIG).replace("IPv6Preferred", "IPV6Prefered");
    let finding = assert_refused(&document, SCHEMA, "unexpected element");
    assert_eq!(finding.intended.unwrap(), "IPv6Preferred");
}

pub fn with_default_profile(user: &str, index: u8) -> String {
    let default = format!("<Default-user-profile User-ID='{user}' user-profile-index='{index}'/>");
    example(UE_INIT_CONFIG).swap("<on-network>", &format!("{default}<on-network>"))
}

#[test]
fn the_default_profiles_user_is_a_uri() {
    assert_clean(&with_default_profile("tel:+15550100", 0));
    for user in [
        "",
        "alice@example.com",
        "sip:a b@example.com",
        "sip:a%zz@example.com",
    ] {
        assert_refused(
            &with_default_profile(user, 0),
            CONSTRAINT,
            "syntactically incorrect User ID URI",
        );
    }
}

#[test]
fn a_plmn_code_has_five_or_six_digits() {
    assert_clean(&example(UE_INIT_CONFIG).swap("00101", "310410"));
    for code in ["0010", "0010100", "001-01", "string"] {
        assert_refused(
            &example(UE_INIT_CONFIG).swap("00101", code),
            CONSTRAINT,
            "invalid PLMN code",
        );
    }
}

#[test]
fn mcops_spelling_of_hplmn_is_accepted_and_checked() {
    let document = example(UE_INIT_CONFIG).replace("HPLMN", "HPLM");
    assert!(assert_warned(&document).detail.contains("HPLMN"));
    let found = findings(&document.swap("00101", "x"));
    assert!(
        found
            .iter()
            .any(|f| f.phrase.as_deref() == Some("invalid PLMN code"))
    );
}
