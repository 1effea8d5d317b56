//! Signing tokens, for a lab that has no identity server.

use anyhow::anyhow;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::prelude::{BASE64_STANDARD, Engine};
use jsonwebtoken::{
    Algorithm, EncodingKey, Header,
    jwk::{Jwk, JwkSet, PublicKeyUse, ThumbprintHash},
};

use super::{jwt::Jwt, keys::KeySet};

/// A private key, and the public one that a server is given.
pub(crate) struct Issuer {
    private: EncodingKey,
    algorithm: Algorithm,
    public: Jwk,
}

impl Issuer {
    /// A new P-256 private key, as PKCS #8 in PEM.
    pub(crate) fn generate_pem() -> anyhow::Result<String> {
        let der = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?.to_pkcs8v1()?;
        // RFC 7468 §2: 64 characters a line.
        let line = |chunk| BASE64_STANDARD.encode(chunk) + "\n";
        let lines: String = der.as_ref().chunks(48).map(line).collect();
        let label = "PRIVATE KEY";
        Ok(format!(
            "-----BEGIN {label}-----\n{lines}-----END {label}-----\n"
        ))
    }

    pub(crate) fn from_pem(pem: &str) -> anyhow::Result<Self> {
        let unusable = |_| anyhow!("not a P-256 (PKCS #8) or RSA private key in PEM");
        let (private, algorithm) = match EncodingKey::from_ec_pem(pem.as_bytes()) {
            Ok(key) => (key, Algorithm::ES256),
            Err(_) => {
                let key = EncodingKey::from_rsa_pem(pem.as_bytes()).map_err(unusable)?;
                (key, Algorithm::RS256)
            }
        };
        let mut public = Jwk::from_encoding_key(&private, algorithm).map_err(unusable)?;
        public.common.key_id = Some(public.thumbprint(ThumbprintHash::SHA256)?);
        public.common.public_key_use = Some(PublicKeyUse::Signature);
        Ok(Self {
            private,
            algorithm,
            public,
        })
    }

    /// The JSON Web Key Set that verifies this issuer's tokens.
    pub(crate) fn jwks(&self) -> anyhow::Result<String> {
        let keys = vec![self.public.clone()];
        Ok(serde_json::to_string_pretty(&JwkSet { keys })? + "\n")
    }

    /// Whether a server with this JSON Web Key Set accepts this issuer's tokens.
    pub(crate) fn is_in(&self, jwks: &str) -> anyhow::Result<bool> {
        let token = self.sign(&serde_json::json!({}))?;
        let jwt = Jwt::split(&token)?;
        Ok(KeySet::parse(jwks.as_bytes()).is_ok_and(|keys| keys.signer_of(&jwt).is_ok()))
    }

    pub(crate) fn sign(&self, claims: &serde_json::Value) -> anyhow::Result<String> {
        let mut header = Header::new(self.algorithm);
        header.kid.clone_from(&self.public.common.key_id);
        Ok(jsonwebtoken::encode(&header, claims, &self.private)?)
    }
}
