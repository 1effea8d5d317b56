//! Values that nobody without the store's secret can guess.

use std::hash::Hasher;

use siphasher::sip::SipHasher24;

use crate::records::SubscriptionId;

/// A keyed hash, the same on every node of a store.
#[derive(Clone, Copy)]
pub(crate) struct Keys(SipHasher24);

impl Keys {
    pub(crate) fn new(secret: &[u8; 32]) -> Self {
        // Derived, so that no other use of the secret shares this key.
        let digest =
            aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, &[b"sip", &secret[..]].concat());
        Self(SipHasher24::new_with_key(&std::array::from_fn(|at| {
            digest.as_ref()[at]
        })))
    }

    pub(super) fn hash(&self, parts: &[&[u8]]) -> u64 {
        let mut hasher = self.0;
        for part in parts {
            hasher.write(&(part.len() as u32).to_le_bytes());
            hasher.write(part);
        }
        hasher.finish()
    }

    /// Hides a number that could be guessed.
    pub(super) fn secret_for(&self, number: u64) -> u64 {
        self.0.hash(&u128::from(number).to_le_bytes())
    }

    /// One term of a SIP-ETag. Without the key, nobody can choose terms that sum to another tag.
    pub(super) fn etag_term(&self, number: u64) -> u64 {
        self.0.hash(&(1 << 64 | u128::from(number)).to_le_bytes())
    }

    pub(super) fn random(&self, purpose: &[u8], run: u32) -> fastrand::Rng {
        fastrand::Rng::with_seed(self.hash(&[purpose, &run.to_le_bytes()]))
    }

    /// Our tag in a dialog. It carries the ID, so that any node can find the subscription.
    pub(super) fn tag(&self, id: SubscriptionId) -> [u8; 16] {
        (u128::from(id.0) << 64 | u128::from(self.0.hash(&id.0.to_le_bytes()))).to_be_bytes()
    }

    pub(super) fn read_tag(&self, text: &str) -> Option<SubscriptionId> {
        let tag = u128::from_str_radix(text, 16)
            .ok()
            .filter(|_| text.len() == 32)?;
        let id = SubscriptionId((tag >> 64) as u64);
        (u128::from_be_bytes(self.tag(id)) == tag).then_some(id)
    }
}
