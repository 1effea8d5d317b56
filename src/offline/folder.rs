//! Writes a bundle as a folder: all of it, or nothing.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
    time::SystemTime,
};

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::json;

use super::{
    bundle::{Bundle, Radio},
    oma_dm::ddf,
};
use crate::xcap::uri::FileLayout;

const MANIFEST: &str = "manifest.json";
const OBJECT: &str = "service-config.mo.xml";
const DESCRIPTION: &str = "service-config.ddf.xml";

/// `object` is the management object. `folder` must be empty if it exists.
pub(crate) fn write_folder(
    folder: &Path,
    radio: &Radio,
    bundle: &Bundle,
    object: &str,
) -> io::Result<()> {
    let folder = std::path::absolute(folder)?;
    let parent = folder.parent().unwrap_or(&folder);
    fs::create_dir_all(parent)?;
    let scratch = tempfile::Builder::new()
        .prefix(".xcapd-bundle-")
        .tempdir_in(parent)?;
    let draft = scratch.path().join("bundle");
    let write = |file: &str, bytes: &[u8]| {
        let path = draft.join(file);
        fs::create_dir_all(path.parent().unwrap_or(&draft))?;
        let mut file = File::create_new(path)?;
        file.write_all(bytes)?;
        file.sync_data()
    };

    let (mut documents, mut layout) = (Vec::new(), FileLayout::default());
    for fetched in bundle.documents() {
        let file = layout.add(&fetched.name).display().to_string();
        write(&file, &fetched.content.bytes)?;
        documents.push(json!({
            "uri": fetched.name.as_str(),
            "file": file,
            "etag": fetched.content.etag,
            "content_type": fetched.content.content_type,
            "sha256": hex::encode(digest(&SHA256, &fetched.content.bytes)),
        }));
    }
    write(OBJECT, object.as_bytes())?;
    write(DESCRIPTION, ddf().as_bytes())?;
    let manifest = json!({
        "user": radio.user,
        "ue": radio.ue,
        "made": humantime::format_rfc3339_seconds(SystemTime::now()).to_string(),
        "documents": documents,
        "missing": bundle.missing.iter().map(|name| name.as_str()).collect::<Vec<_>>(),
        "management_object": OBJECT,
        "ddf": DESCRIPTION,
    });
    write(MANIFEST, format!("{manifest:#}\n").as_bytes())?;
    fs::rename(&draft, &folder)
}
