//! Giving the example organisation its documents.

use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;

use crate::{
    config::example::{ADMINISTRATOR, DOCUMENTS},
    documents::{Conditions, Documents},
    usage::Caller,
    xcap::{Version, uri::Resource},
};

/// Only into a store that has never had a write, so that what the user changed or deleted stays so.
pub(super) async fn store_documents(documents: &Arc<Documents>) -> anyhow::Result<()> {
    if documents.catalog().version() != Version::default() {
        return Ok(());
    }
    let author = Caller::identified(ADMINISTRATOR.parse()?);
    let policy = documents.catalog().policy().clone();
    for &(name, content) in DOCUMENTS {
        let resource = Resource::parse(name)?;
        let mime = policy
            .usage(resource.place().auid)
            .map(|usage| &*usage.mime);
        let content = Bytes::from_static(content);
        documents
            .put(&author, &resource, mime, content, &Conditions::default())
            .await
            .with_context(|| format!("cannot store the example {name}"))?;
    }
    Ok(())
}
