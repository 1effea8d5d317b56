//! Bodies that a NOTIFY refers to by URL (RFC 4483). Each distinct body is kept once.

use std::sync::Arc;

use bytes::Bytes;

use super::{
    audit,
    body_token::{BodyToken, IndirectBodies, IndirectBody},
    failure::Failure,
    service::Documents,
};
use crate::{sip::identity::Identity, store::StoreError, usage::Caller, util::time::Timestamp};

fn gone() -> Failure {
    Failure::not_found("there is no such body, or it has expired")
}

impl Documents {
    /// Keeps a body for every node to serve, also after a restart.
    pub(crate) async fn store_indirect_body(
        &self,
        body: IndirectBody,
        until: Timestamp,
    ) -> Result<BodyToken, StoreError> {
        let signer = &self.indirect.signer;
        let record = postcard::to_stdvec(&body).map_err(|e| StoreError::Invalid(e.to_string()))?;
        let id = signer.tag("body", &[&record]);
        self.store
            .store_indirect_body(id, record.into(), until)
            .await?;
        let personal = self.is_personal(&body).then(|| signer.clone());
        self.indirect.recent.insert(id, Arc::new(body));
        Ok(BodyToken {
            id,
            shared: signer.seal(id, until).into(),
            personal,
        })
    }

    /// The caller must have the right, now, to all that the body tells.
    pub(crate) async fn fetch_body(&self, caller: &Caller, token: &str) -> Result<Bytes, Failure> {
        let outcome = self.try_fetch_body(caller, token).await;
        outcome.inspect_err(|failure| audit::refused(caller, "GET", "an indirect body", failure))
    }

    async fn try_fetch_body(&self, caller: &Caller, token: &str) -> Result<Bytes, Failure> {
        let reader = caller.identity.as_ref().ok_or(Failure::Unauthenticated)?;
        let IndirectBodies { signer, recent } = &self.indirect;
        let (shared, signature) = token.split_once('.').unwrap_or((token, ""));
        let opened = signer
            .open(shared)
            .filter(|(_, until)| Timestamp::now() <= *until);
        let (id, _) = opened.ok_or_else(gone)?;
        let loading = async {
            let record = self.store.indirect_body(id).await?.ok_or_else(gone)?;
            postcard::from_bytes(&record)
                .map(Arc::new)
                .map_err(|_| gone())
        };
        let body = recent.get_or_insert_async(&id, loading).await?;
        self.refresh().await;
        let is_for = |reader: &Identity| signer.is_for(shared, signature, reader);
        let is_theirs = !self.is_personal(&body)
            || is_for(reader)
            || reader.number().as_ref().is_some_and(is_for);
        let catalog = self.catalog();
        let may_fetch_indirect =
            |(name, view): &(_, Option<_>)| catalog.may_fetch_indirect(name, view.as_ref(), caller);
        match is_theirs && body.mentions.iter().all(may_fetch_indirect) {
            true => Ok(body.xml.clone()),
            false => Err(Failure::Forbidden("this body is not the caller's to read")),
        }
    }

    fn is_personal(&self, body: &IndirectBody) -> bool {
        let catalog = self.catalog();
        (body.mentions.iter()).any(|(name, _)| catalog.is_personal(name))
    }
}
