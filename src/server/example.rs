//! Giving the example organisation its documents, and its administrator a token.

use std::{net::SocketAddr, path::Path, sync::Arc};

use anyhow::Context;
use bytes::Bytes;

use crate::{
    admin::{Admin, Credentials, Token},
    config::example::{ADMINISTRATOR, DOCUMENTS, TOKEN_FILE},
    documents::{Conditions, Documents},
    usage::Caller,
    util::text_file,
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
            .usage(resource.parts().auid)
            .map(|usage| &*usage.mime);
        let content = Bytes::from_static(content);
        documents
            .put(&author, &resource, mime, content, &Conditions::default())
            .await
            .with_context(|| format!("cannot store the example {name}"))?;
    }
    Ok(())
}

/// Gives a link that signs in. The token is kept, for the commands and for the next start.
pub(super) fn open_console(admin: &Admin, at: SocketAddr, data: &Path) -> anyhow::Result<String> {
    let path = data.join(TOKEN_FILE);
    text_file::create(&path, text_file::PRIVATE, Token::generate()?.reveal())?;
    let token = Token::read(&path)?;
    admin.replace_credentials(Credentials::only(&token, ADMINISTRATOR.parse()?));
    Ok(format!("http://{at}/#token={}", token.reveal()))
}
