//! The reference folder and xmllint, for the interop suite.

use std::{io::Write, path::PathBuf, process::Command};

/// A file of the reference folder, such as `samples/documents/ue-config.xml`.
#[track_caller]
pub fn path(relative: &str) -> PathBuf {
    let folder = std::env::var_os("XCAPD_REFERENCE_DIR").expect("XCAPD_REFERENCE_DIR is not set");
    let path = PathBuf::from(folder).join(relative);
    path.canonicalize()
        .unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

#[track_caller]
pub fn read(relative: &str) -> String {
    std::fs::read_to_string(path(relative)).unwrap()
}

/// xmllint's verdict under an official schema, such as `ietf/xcap-error.xsd`.
#[track_caller]
pub fn validate(schema: &str, xml: impl AsRef<[u8]>) -> Result<(), String> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(xml.as_ref()).unwrap();
    let output = Command::new("xmllint")
        .env("XML_CATALOG_FILES", path("schemas/catalog.xml"))
        .args(["--nonet", "--noout", "--schema"])
        .arg(path(&format!("schemas/{schema}")))
        .arg(file.path())
        .output()
        .expect("cannot run xmllint");
    let error = String::from_utf8_lossy(&output.stderr).into_owned();
    match output.status.code() {
        Some(0) => Ok(()),
        // Not well-formed, or not valid. Any other code says nothing about the document.
        Some(1 | 3 | 4) => Err(error),
        _ => panic!("xmllint could not check: {error}"),
    }
}

#[track_caller]
pub fn assert_valid(schema: &str, xml: impl AsRef<[u8]>) {
    if let Err(error) = validate(schema, &xml) {
        panic!("{error}\n{}", String::from_utf8_lossy(xml.as_ref()));
    }
}
