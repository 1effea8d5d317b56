//! Runs `xcapd check`, and edits the example documents.

use std::{collections::BTreeMap, fs, path::Path, process::Output};

use serde::Deserialize;

use crate::support::xcapd;

pub const SCHEMA: &str = "schema-validation-error";
pub const CONSTRAINT: &str = "constraint-failure";

pub const SERVICE_CONFIG: &str =
    "org.3gpp.mcptt.service-config/global/MCO-12345/service-config.xml";
pub const PROFILE: &str =
    "org.3gpp.mcptt.user-profile/users/sip%3Aalice@example.com/mcptt-user-profile-0.xml";
pub const UE_CONFIG: &str = "org.3gpp.mcptt.ue-config/users/sip%3Achief@example.com/vehicles.xml";
pub const UE_INIT_CONFIG: &str =
    "org.3gpp.mcptt.ue-init-config/users/sip%3Achief@example.com/DEFAULT-MCPTT-INITIAL-UE.xml";
pub const GROUP: &str =
    "org.openmobilealliance.groups/users/sip%3Achief@example.com/fire-north.xml";
pub const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/config/example");

/// A service configuration with every element of the draft.
pub const DRAFT: &str = r#"<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
<service-configuration-params domain="example.com">
<alias>North &amp; East</alias>
<common>
  <private-call><max-duration>PT1H2M3S</max-duration></private-call>
  <broadcast-group><group-level>5</group-level><user-level>6</user-level></broadcast-group>
  <emergency-call>
    <private-cancel-timeout>PT0H1M0S</private-cancel-timeout>
    <group-time-limit>PT2H</group-time-limit>
  </emergency-call>
</common>
<on-network>
  <private-call><hang-time>PT9S</hang-time><max-duration>PT10M</max-duration></private-call>
  <priority-hierarchy>3</priority-hierarchy>
  <transmit-time><time-limit>PT50S</time-limit><time-warning>PT5S</time-warning></transmit-time>
  <hang-time-warning>PT2S</hang-time-warning>
  <floor-control-queue><depth>7</depth><max-user-request-time>PT8S</max-user-request-time></floor-control-queue>
</on-network>
<off-network>
  <private-call><hang-time>PT11S</hang-time></private-call>
  <priority-hierarchy>2</priority-hierarchy>
  <transmit-time><time-limit>PT40S</time-limit><time-warning>PT4S</time-warning></transmit-time>
  <hang-time-warning>PT1S</hang-time-warning>
  <call-priority-hierarchy>8</call-priority-hierarchy>
  <allow-log-metadata>false</allow-log-metadata>
</off-network>
</service-configuration-params>
</service-configuration-info>"#;

#[derive(Debug, Deserialize)]
pub struct Finding {
    pub file: String,
    pub line: usize,
    /// `None` for a warning.
    pub condition: Option<String>,
    pub phrase: Option<String>,
    pub detail: String,
    pub intended: Option<String>,
}

pub fn example(name: &str) -> String {
    fs::read_to_string(Path::new(EXAMPLES).join(name)).unwrap()
}

/// Edits that fail unless they change something.
pub trait Edit {
    fn swap(&self, old: &str, new: &str) -> String;
    /// Gives the first such element this content.
    fn set(&self, element: &str, content: &str) -> String;
    /// The first such element, whole.
    fn element(&self, name: &str) -> &str;
    fn without(&self, element: &str) -> String;
    fn line_of(&self, text: &str) -> usize;
}

impl Edit for str {
    #[track_caller]
    fn swap(&self, old: &str, new: &str) -> String {
        assert!(self.contains(old), "no {old}");
        self.replacen(old, new, 1)
    }

    #[track_caller]
    fn set(&self, element: &str, content: &str) -> String {
        self.swap(
            self.element(element),
            &format!("<{element}>{content}</{element}>"),
        )
    }

    #[track_caller]
    fn element(&self, name: &str) -> &str {
        let starts = [format!("<{name}>"), format!("<{name} ")];
        let start = starts
            .iter()
            .filter_map(|tag| self.find(tag))
            .min()
            .expect(name);
        let end = format!("</{name}>");
        &self[start..start + self[start..].find(&end).expect(name) + end.len()]
    }

    #[track_caller]
    fn without(&self, element: &str) -> String {
        self.swap(self.element(element), "")
    }

    #[track_caller]
    fn line_of(&self, text: &str) -> usize {
        1 + self[..self.find(text).expect(text)].matches('\n').count()
    }
}

/// Runs a command in a new folder that holds `files`.
pub fn run_among(files: &[(&str, &[u8])], arguments: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    xcapd()
        .current_dir(&folder)
        .args(arguments)
        .output()
        .unwrap()
}

pub fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

/// The findings in the output of `check --json`, which must match its exit status.
#[track_caller]
pub fn findings_in(output: &Output) -> Vec<Finding> {
    let lines = text(&output.stdout).lines();
    let found: Vec<Finding> = lines
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let is_refused = found.iter().any(|finding| finding.condition.is_some());
    assert_eq!(
        output.status.code(),
        Some(is_refused.into()),
        "{}",
        text(&output.stderr)
    );
    found
}

/// By the name of the file, which has no entry if nothing was found.
pub fn findings_below(folder: &Path) -> BTreeMap<String, Vec<Finding>> {
    let output = xcapd()
        .args(["check", "--json"])
        .arg(folder)
        .output()
        .unwrap();
    let mut by_file = BTreeMap::<_, Vec<_>>::new();
    for finding in findings_in(&output) {
        by_file
            .entry(finding.file.clone())
            .or_default()
            .push(finding);
    }
    by_file
}

#[track_caller]
pub fn findings_at(name: &str, document: &str) -> Vec<Finding> {
    let arguments = ["check", "--json", "--domain", "example.com", name];
    findings_in(&run_among(&[(name, document.as_bytes())], &arguments))
}

#[track_caller]
pub fn findings(document: &str) -> Vec<Finding> {
    findings_at("document.xml", document)
}

#[track_caller]
pub fn only(mut found: Vec<Finding>) -> Finding {
    assert_eq!(found.len(), 1, "{found:#?}");
    found.remove(0)
}

#[track_caller]
pub fn assert_clean(document: &str) {
    let found = findings(document);
    assert!(found.is_empty(), "{found:#?}");
}

/// The document has this one error, and nothing else.
#[track_caller]
pub fn assert_refused(document: &str, condition: &str, phrase: &str) -> Finding {
    let finding = only(findings(document));
    let result = (finding.condition.as_deref(), finding.phrase.as_deref());
    assert_eq!(result, (Some(condition), Some(phrase)), "{finding:#?}");
    finding
}

/// The document has one warning, and nothing else.
#[track_caller]
pub fn assert_warned(document: &str) -> Finding {
    let finding = only(findings(document));
    assert_eq!(finding.condition, None, "{finding:#?}");
    finding
}
