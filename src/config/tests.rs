use std::{collections::BTreeMap, path::Path};

use super::Config;
use crate::{access::token::KeySource, util::text_file};

const EXAMPLE: &str = "config/xcapd.toml";

#[test]
fn the_example_file_loads_and_has_the_built_in_organisation() {
    let (file, built_in) = (
        Config::read(EXAMPLE.as_ref()).unwrap(),
        Config::example(0, 0),
    );
    file.load().unwrap();
    assert_eq!(&*file.data_dir, Path::new("config/xcapd-data"));
    assert_eq!(
        format!("{:?}", file.policy_settings()),
        format!("{:?}", built_in.policy_settings())
    );
}

#[test]
fn the_settings_that_the_example_comments_out_are_real_and_their_paths_are_resolved() {
    let text = text_file::read(EXAMPLE.as_ref()).unwrap();
    let prose = |line: &&str| line.starts_with("# ");
    let lines = text.lines().filter(|line| !prose(line));
    let lines: Vec<_> = lines.map(|line| line.trim_start_matches('#')).collect();
    let mut config: Config = toml::from_str(&lines.join("\n")).unwrap();
    config.check().unwrap();
    config.resolve("/etc/xcapd".as_ref());
    let keys = config.access.tokens.unwrap().keys;
    assert_eq!(keys, KeySource::File("/etc/xcapd/jwks.json".into()));
    for path in [
        config.tls.certificate,
        config.tls.key,
        config.tls.ca,
        config.admin.credentials,
        config.store.password_file,
        config.access.digest.map(|digest| digest.users),
        config.usage[0].schema.clone(),
    ] {
        assert!(path.unwrap().starts_with("/etc/xcapd"));
    }
}

/// The keys of a table, as the error about an unknown one lists them.
fn keys_of(header: &str) -> Vec<String> {
    let error = toml::from_str::<Config>(&format!("{header}\nunknown = 0"));
    let error = error.err().unwrap();
    let names = error.message().split('`').skip(3).step_by(2);
    names.map(str::to_owned).collect()
}

#[test]
fn the_manual_has_every_key_and_no_other() {
    let manual = text_file::read("docs/configuration.md".as_ref()).unwrap();
    let mut documented = BTreeMap::new();
    for section in manual.split("\n## `").skip(1) {
        let (header, text) = section.split_once('`').unwrap();
        let rows = text.lines().filter_map(|line| line.strip_prefix("| `"));
        let cells = rows.map(|row| row.split('|').next().unwrap());
        let keys: Vec<_> = cells.flat_map(|cell| cell.split('`').step_by(2)).collect();
        documented.insert(header, keys);
    }
    let has_section = |name: &str| {
        documented
            .keys()
            .any(|h| h.trim_matches(['[', ']']) == name)
    };
    for key in keys_of("") {
        assert!(has_section(&key), "docs/configuration.md lacks {key}");
    }
    for (header, keys) in &documented {
        // Lone keys, and a table whose keys are AUIDs.
        if ["data_dir", "shutdown_delay", "[schema_errors]"].contains(header) {
            continue;
        }
        let mut real = keys_of(header);
        real.retain(|key| !has_section(&format!("{}.{key}", header.trim_matches(['[', ']']))));
        real.sort();
        let mut keys = keys.clone();
        keys.sort();
        assert_eq!(keys, real, "{header} in docs/configuration.md");
    }
}
