use std::{net::SocketAddr, path::PathBuf};

use serde::Deserialize;

/// The `[admin]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) tls: bool,
    /// Hashed tokens and their identities.
    pub(crate) credentials: Option<PathBuf>,
}
