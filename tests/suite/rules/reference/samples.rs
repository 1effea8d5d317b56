//! Other people's documents by our rules, and ours by theirs.

use crate::{
    rules::harness::*,
    support::{reference, stdout_of, xcapd},
};

fn sample(name: &str) -> String {
    reference::read(&format!("samples/documents/{name}.xml"))
}

#[test]
#[ignore = "needs the reference folder"]
fn the_document_of_a_2_3_is_accepted_once_repaired() {
    assert_clean(&sample("service-config-a23"));
    let printed = sample("service-config-a23-as-printed");
    let finding = only(findings(&printed));
    assert_eq!(finding.condition.unwrap(), "not-well-formed");
    assert_eq!(finding.line, printed.line_of("<T25-mbs-conversation>"));
}

#[test]
#[ignore = "needs the reference folder"]
fn mcops_profile_is_accepted_and_its_initial_configuration_lacks_what_the_schema_needs() {
    assert_clean(&sample("mcop-user-profile"));
    let found = findings(&sample("mcop-ue-init-config"));
    let schema_errors: Vec<_> = found
        .iter()
        .filter(|f| f.condition.as_deref() == Some(SCHEMA))
        .collect();
    assert_eq!(schema_errors.len(), 4, "{found:#?}");
    assert!(
        schema_errors
            .iter()
            .all(|error| error.detail.contains("needs"))
    );
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn the_examples_are_valid_under_the_official_schemas() {
    let listing = stdout_of(xcapd().args(["check", "."]).current_dir(EXAMPLES));
    let mut checked = 0;
    for (usage, schema) in [
        ("service-config/", "3gpp-rel18/mcptt-service-config.xsd"),
        ("user-profile/", "3gpp-rel13/mcptt-user-profile.xsd"),
        ("ue-config/", "3gpp-rel13/ue-config.xsd"),
        ("ue-init-config/", "3gpp-rel13/ue-init-config.xsd"),
        ("groups/", "3gpp-rel19-group/all.xsd"),
    ] {
        for line in listing.lines().filter(|line| line.contains(usage)) {
            reference::assert_valid(schema, example(line.strip_suffix(": valid").unwrap()));
            checked += 1;
        }
    }
    assert_eq!(checked, listing.lines().count());
}

#[test]
#[ignore = "needs the reference folder"]
fn the_ddf_has_the_nodes_and_properties_of_the_specifications_tables() {
    let specification = reference::read("spec/3gpp/24.383-draft-service-config-mo.txt");
    let ddf = stdout_of(xcapd().args(["export-mo", "--ddf"]));
    let tables: Vec<_> = specification.split("\n/<x>/").skip(1).collect();
    assert_eq!(tables.len() + 1, ddf.matches("<Node>").count());
    for table in tables {
        let lines: Vec<_> = table
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty())
            .collect();
        let [path, _, _, _, _, _, _, occurrence, format, access, ..] = lines[..] else {
            panic!("{table}")
        };
        let name = path.trim_end_matches('/').rsplit('/').next().unwrap();
        let (_, described) = ddf.split_once(&format!("<NodeName>{name}<")).expect(name);
        let access = format!(
            "<AccessType><{}/></AccessType>",
            access.replace(", ", "/><")
        );
        for property in [format!("<{occurrence}/>"), format!("<{format}/>"), access] {
            assert!(
                described.element("DFProperties").contains(&property),
                "{name}: {property}"
            );
        }
    }
}
