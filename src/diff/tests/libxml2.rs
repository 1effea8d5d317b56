//! Our maker and our applier could share a mistake. Here libxml2 judges both.

use std::process::Command;

use super::*;

#[test]
#[ignore = "needs python3-lxml"]
fn random_patches_apply_with_selectors_evaluated_by_libxml2() {
    let mut cases = Vec::new();
    for seed in 1000..1500 {
        for pair in random::versions(seed).windows(2) {
            let (old, new) = (&pair[0], &pair[1]);
            let patch = patch(old, new);
            cases.push([
                old.clone(),
                body_with(&patch),
                new.clone(),
                delivered(old, &patch),
            ]);
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, serde_json::to_vec(&cases).unwrap()).unwrap();
    // Debian's module belongs to Debian's interpreter, which need not be first on the path.
    let output = Command::new("/usr/bin/python3")
        .args(["-c", include_str!("libxml2.py")])
        .arg(file.path())
        .output()
        .expect("cannot run python3");
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.stdout, b"1500 agree\n", "{stderr}");
}
