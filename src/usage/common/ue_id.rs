//! The ID of a UE, in the spellings that clients use.

use arcstr::ArcStr;
use serde::{Deserialize, Serialize};

const IMEI: &str = "urn:gsma:imei:";

/// An IMEI or UUID URN in lower case, or any other text as it is.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct UeId(ArcStr);

fn starts_with(text: &str, prefix: &str) -> bool {
    (text.get(..prefix.len())).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte): (usize, u8)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

/// Takes off the `sip:` that makes an XUI of a UE's ID.
pub(crate) fn without_scheme(mut text: &str) -> &str {
    while starts_with(text, "sip:") && text.len() > "sip:".len() {
        text = &text["sip:".len()..];
    }
    text
}

impl UeId {
    pub(crate) fn new(text: &str) -> Self {
        let text = without_scheme(text);
        Self(if starts_with(text, IMEI) {
            // A parameter gives the software's version, which is no part of the identity.
            let (imei, _) = text.split_once(';').unwrap_or((text, ""));
            imei.to_ascii_lowercase().into()
        } else if starts_with(text, "urn:") {
            text.to_ascii_lowercase().into()
        } else if is_uuid(text) {
            format!("urn:uuid:{}", text.to_ascii_lowercase()).into()
        } else {
            text.into()
        })
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn is_urn(&self) -> bool {
        self.0.starts_with("urn:")
    }

    /// The type allocation code and the serial number, if this is an IMEI.
    pub(crate) fn imei(&self) -> Option<(u32, u32)> {
        let mut fields = self.0.strip_prefix(IMEI)?.split('-');
        let mut number = |digits| {
            let field = fields.next().filter(|field| field.len() == digits)?;
            (field.bytes().all(|b| b.is_ascii_digit())).then(|| field.parse().ok())?
        };
        Some((number(8)?, number(6)?))
    }
}
