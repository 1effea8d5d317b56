//! Who is asking, and what their credential is good for.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::sip::identity::Identity;

/// The one on whose behalf a request is authorised.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Caller {
    pub(crate) identity: Option<Identity>,
    pub(crate) scopes: Scopes,
}

/// The services that an access token was issued for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Scopes {
    pub(crate) configuration: bool,
    pub(crate) groups: bool,
}

impl Scopes {
    pub(crate) const ALL: Self = Self {
        configuration: true,
        groups: true,
    };
    pub(crate) const CONFIGURATION: Self = Self {
        configuration: true,
        groups: false,
    };
    pub(crate) const GROUPS: Self = Self {
        configuration: false,
        groups: true,
    };

    pub(crate) fn overlaps(self, other: Self) -> bool {
        (self.configuration && other.configuration) || (self.groups && other.groups)
    }
}

impl Caller {
    pub(crate) fn anonymous() -> Self {
        Self {
            identity: None,
            scopes: Scopes::default(),
        }
    }

    /// Known by assertion or by Digest, which no scope narrows.
    pub(crate) fn identified(identity: Identity) -> Self {
        Self {
            identity: Some(identity),
            scopes: Scopes::ALL,
        }
    }
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.identity.as_ref().map_or("anonymous", Identity::as_str))
    }
}
