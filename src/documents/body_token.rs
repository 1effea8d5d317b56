//! Indirect bodies, and the signed tokens that name them in URLs.

use std::{borrow::Cow, sync::Arc};

use aws_lc_rs::{constant_time, hmac};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use bytes::Bytes;
use quick_cache::{Weighter, sync::Cache};
use serde::{Deserialize, Serialize};

use super::{
    cache::{BySize, ENTRY_OVERHEAD, weighted_cache},
    settings::Settings,
};
use crate::{
    sip::identity::Identity,
    usage::{Caller, View},
    util::time::Timestamp,
    xcap::uri::DocumentName,
};

/// Half of an HMAC-SHA-256, which is still beyond guessing.
type Tag = [u8; 16];

/// An xcap-diff document, and the documents that it tells of. `None` is a removal.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct IndirectBody {
    pub(crate) xml: Bytes,
    pub(crate) mentions: Vec<(DocumentName, Option<View>)>,
}

impl Weighter<Tag, Arc<IndirectBody>> for BySize {
    fn weight(&self, _: &Tag, body: &Arc<IndirectBody>) -> u64 {
        body.xml.len() as u64 + ENTRY_OVERHEAD * (1 + body.mentions.len() as u64)
    }
}

/// The last segment of an indirect body's URL. It carries its expiry and cannot be forged.
#[derive(Clone, Debug)]
pub(crate) struct BodyToken {
    pub(super) id: Tag,
    pub(super) shared: Arc<str>,
    /// Where the names alone do not say who may learn of them, each caller gets a signed copy.
    pub(super) personal: Option<Arc<Signer>>,
}

impl BodyToken {
    /// The same for the same body, and different for another.
    pub(crate) fn content_id(&self) -> String {
        hex::encode(self.id)
    }

    pub(crate) fn for_caller(&self, caller: &Caller) -> Cow<'_, str> {
        match self.personal.as_ref().zip(caller.identity.as_ref()) {
            Some((signer, identity)) => {
                // SIP and HTTP may know a telephone number in different spellings.
                let tel = identity.as_tel();
                let identity = tel.as_ref().unwrap_or(identity);
                let tag = URL_SAFE_NO_PAD.encode(signer.for_reader(&self.shared, identity));
                format!("{}.{tag}", self.shared).into()
            }
            None => Cow::Borrowed(&self.shared),
        }
    }
}

#[derive(Debug)]
pub(super) struct Signer(hmac::Key);

impl Signer {
    /// `purpose` keeps these tags apart from one another and from other uses of the secret.
    pub(super) fn tag(&self, purpose: &str, parts: &[&[u8]]) -> Tag {
        let mut context = hmac::Context::with_key(&self.0);
        for part in [purpose.as_bytes()].iter().chain(parts) {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part);
        }
        let mut tag = Tag::default();
        tag.copy_from_slice(&context.sign().as_ref()[..size_of::<Tag>()]);
        tag
    }

    fn for_reader(&self, shared: &str, reader: &Identity) -> Tag {
        let parts = [shared.as_bytes(), reader.as_str().as_bytes()];
        self.tag("body reader", &parts)
    }

    pub(super) fn seal(&self, id: Tag, until: Timestamp) -> String {
        let until = until.0.to_be_bytes();
        let tag = self.tag("body token", &[&id, &until]);
        URL_SAFE_NO_PAD.encode([&id[..], &until, &tag].concat())
    }

    pub(super) fn open(&self, shared: &str) -> Option<(Tag, Timestamp)> {
        let bytes = URL_SAFE_NO_PAD.decode(shared).ok()?;
        let (id, rest) = bytes.split_first_chunk()?;
        let (until, tag) = rest.split_first_chunk()?;
        constant_time::verify_slices_are_equal(tag, &self.tag("body token", &[id, until])).ok()?;
        Some((*id, Timestamp(u64::from_be_bytes(*until))))
    }

    pub(super) fn is_for(&self, shared: &str, signature: &str, reader: &Identity) -> bool {
        let expected = self.for_reader(shared, reader);
        (URL_SAFE_NO_PAD.decode(signature))
            .is_ok_and(|tag| constant_time::verify_slices_are_equal(&tag, &expected).is_ok())
    }
}

pub(super) struct IndirectBodies {
    pub(super) signer: Arc<Signer>,
    /// Every subscriber fetches the same body at about the same time.
    pub(super) recent: Cache<Tag, Arc<IndirectBody>, BySize>,
}

impl IndirectBodies {
    pub(super) fn new(secret: &[u8], settings: &Settings) -> Self {
        Self {
            signer: Arc::new(Signer(hmac::Key::new(hmac::HMAC_SHA256, secret))),
            recent: weighted_cache(settings.cache_size.0 / 4, 4),
        }
    }
}
