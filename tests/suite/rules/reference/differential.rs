//! Our validation results against xmllint's under the official schemas.

use std::{
    collections::{BTreeMap, HashSet},
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use roxmltree::{Document, ParsingOptions};

use super::{
    generate::Generator,
    mutate::{Mutation, mutate, probe},
};
use crate::{
    rules::harness::{Edit, Finding, SCHEMA, findings_below},
    support::reference,
};

const MUTANTS_EACH: usize = 10;
const RELEASE_13: &str = "3gpp-rel13/Servconf.xsd";
const RELEASE_18: &str = "3gpp-rel18/mcptt-service-config.xsd";
const COMMON_POLICY: &str = "ietf/common-policy.xsd";

fn official(name: &str) -> PathBuf {
    reference::path(&format!("schemas/{name}"))
}

/// The reason, if this is a difference that we mean to have.
fn intended(
    is_valid: bool,
    ours: &[Finding],
    mutation: Mutation,
    is_service_config: bool,
) -> Option<&'static str> {
    let errors = || ours.iter().filter(|finding| finding.condition.is_some());
    let says = |text| ours.iter().any(|finding| finding.detail.contains(text));
    if !is_valid {
        use Mutation::*;
        let adds_unknown = matches!(
            mutation,
            Misspell | LoseNamespace | InsertForeign | AddAttribute
        );
        let moves_unknown = matches!(mutation, Swap | Move) && says("urn:example:vendor");
        return (is_service_config && says("ignored") && (adds_unknown || moves_unknown))
            .then_some("a service configuration ignores what is unknown");
    }
    let reason = |error: &Finding| {
        let detail = error.detail.as_str();
        if error.condition.as_deref() != Some(SCHEMA) {
            Some("a constraint beyond the schema")
        } else if detail.contains("is not declared for use here") {
            Some("RFC 4825 §8.2.5: undeclared, in a namespace that we advertise")
        } else if is_service_config && mutation == Mutation::Move && detail.contains("; expected") {
            Some("a known element meets its constraints in anyExt too")
        } else if detail.starts_with("<qoe> does not take") || detail.starts_with("<external> must")
        {
            Some("libxml2 wrongly lets a repeated wildcard be followed by what precedes it")
        } else {
            None
        }
    };
    errors().map(reason).min()?
}

/// The files that any of the schemas accepts.
fn accepted_by_xmllint(schemas: &[PathBuf], files: &[String]) -> HashSet<String> {
    let mut accepted = HashSet::new();
    for (schema, files) in schemas
        .iter()
        .flat_map(|s| files.chunks(2000).map(move |files| (s, files)))
    {
        let output = Command::new("xmllint")
            .env("XML_CATALOG_FILES", official("catalog.xml"))
            .args(["--nonet", "--noout", "--schema"])
            .arg(schema)
            .args(files)
            .output()
            .expect("cannot run xmllint");
        let report = String::from_utf8_lossy(&output.stderr);
        let ending = |end| {
            report
                .lines()
                .filter_map(move |line| line.strip_suffix(end))
        };
        let validated = ending(" validates").count() + ending(" fails to validate").count();
        assert_eq!(validated, files.len(), "{report:.2000}");
        accepted.extend(ending(" validates").map(str::to_owned));
    }
    accepted
}

/// Generates from `sources` and mutates. XCAPD_AGREEMENT_DOCUMENTS asks for a longer run.
fn compare(sources: &[PathBuf], validators: &[PathBuf]) {
    let count = std::env::var("XCAPD_AGREEMENT_DOCUMENTS").map_or(100, |n| n.parse().unwrap());
    let texts: Vec<_> = sources
        .iter()
        .map(|path| fs::read_to_string(path).unwrap())
        .collect();
    let options = || ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    let schemas: Vec<_> = texts
        .iter()
        .map(|text| Document::parse_with_options(text, options()).unwrap())
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let mut cases = BTreeMap::new();
    let mut probed = HashSet::new();
    for seed in 0..count {
        let mut generator = Generator::new(&schemas, seed);
        let document = generator.document();
        let mutants = std::iter::repeat_with(|| mutate(&document, &mut generator.random)).flatten();
        let mutants = mutants
            .take(MUTANTS_EACH)
            .chain(probe(&document, &mut probed))
            .map(|(mutation, mutant)| (Some(mutation), mutant));
        for (n, (mutation, case)) in [(None, document.clone())]
            .into_iter()
            .chain(mutants)
            .enumerate()
        {
            let file = folder.path().join(format!("{seed}-{n}.xml"));
            fs::write(&file, case.to_xml()).unwrap();
            cases.insert(file.to_str().unwrap().to_owned(), mutation);
        }
    }

    let valid = accepted_by_xmllint(validators, &cases.keys().cloned().collect::<Vec<_>>());
    let mut found = findings_below(folder.path());
    let (mut tally, mut unexplained) = (BTreeMap::<_, usize>::new(), Vec::new());
    for (file, mutation) in &cases {
        let ours = found.remove(file).unwrap_or_default();
        let (is_valid, is_accepted) = (
            valid.contains(file),
            ours.iter().all(|f| f.condition.is_none()),
        );
        let outcome = match (is_valid, is_accepted, mutation) {
            (true, true, _) => Some("both accept"),
            (false, false, Some(_)) => Some("both refuse"),
            (_, _, Some(mutation)) => intended(is_valid, &ours, *mutation, validators.len() > 1),
            (_, _, None) => None,
        };
        *tally.entry(outcome.unwrap_or("unexplained")).or_default() += 1;
        if outcome.is_none() {
            let errors: Vec<_> = ours
                .iter()
                .filter(|f| f.condition.is_some())
                .map(|f| &f.detail)
                .collect();
            unexplained.push(format!(
                "{file} {mutation:?}: xmllint accepts: {is_valid}; ours: {errors:?}"
            ));
        }
    }
    println!("{}: {tally:?}", sources[0].file_name().unwrap().display());
    if !unexplained.is_empty() {
        panic!(
            "the documents are kept in {}\n{}",
            folder.keep().display(),
            unexplained.join("\n")
        );
    }
    for outcome in ["both accept", "both refuse"] {
        assert!(
            tally[outcome] > cases.len() / 8,
            "too few of {outcome}: {tally:?}"
        );
    }
}

/// The draft's schema does not compile as printed. This repairs its syntax, and gives its root the
/// one child that §7.5.2.6 speaks of.
fn draft_schema(folder: &Path) -> PathBuf {
    let text = reference::read("spec/3gpp/24.384-draft-configuration-management.txt");
    let domain = r#"<xs:attribute name="domain" type="anyURI" use="required"/>"#;
    let path_attribute = r#"<xs:attribute name="Path""#;
    let schema = text
        .element("xs:schema")
        .replace('\u{a0}', " ")
        .replace("<!—-", "<!--")
        .replace("minoccurs", "minOccurs")
        .swap("xlmns:mcpttsc=\" ", "xmlns=\"")
        .swap("\"service-configuration-Type", "\"service-configuration-info-Type")
        .swap(domain, "")
        .swap(path_attribute, &(domain.replace("anyURI", "xs:anyURI") + path_attribute))
        .swap(
            "<xs:any namespace=\"##any\"",
            "<xs:element name='service-configuration-params' type='service-configuration-params-Type'/>\
             <xs:any namespace=\"##other\"",
        )
        // §7.5.2.6 lists combinations that have no <common>.
        .swap("minOccurs=\"1\"", "minOccurs=\"0\"");
    let path = folder.join("draft.xsd");
    fs::write(&path, schema).unwrap();
    path
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_service_configurations_of_each_generation() {
    let folder = tempfile::tempdir().unwrap();
    let generations = [
        draft_schema(folder.path()),
        official(RELEASE_13),
        official(RELEASE_18),
    ];
    for generation in generations.chunks(1) {
        compare(generation, &generations);
    }
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_resource_lists() {
    let schema = [official("ietf/resource-lists.xsd")];
    compare(&schema, &schema);
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_ue_configurations() {
    let schema = [official("3gpp-rel13/ue-config.xsd")];
    compare(&schema, &schema);
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_ue_initial_configurations() {
    let schema = [official("3gpp-rel13/ue-init-config.xsd")];
    compare(&schema, &schema);
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_user_profiles() {
    let schemas = ["3gpp-rel13/mcptt-user-profile.xsd", COMMON_POLICY].map(official);
    compare(&schemas, &schemas[..1]);
}

#[test]
#[ignore = "needs xmllint and the reference folder"]
fn on_groups() {
    let sources = [
        "3gpp-rel19-group/poc_listService-v1_0.xsd",
        "3gpp-rel19-group/mcptt-group-info.xsd",
        "3gpp-rel19-group/xdm_extensions-v1_0.xsd",
        "ietf/resource-lists.xsd",
        COMMON_POLICY,
    ];
    compare(
        &sources.map(official),
        &[official("3gpp-rel19-group/all.xsd")],
    );
}
