//! SIP over UDP, TCP and TLS, and DNS.

mod settings;

pub(crate) use settings::Settings;
