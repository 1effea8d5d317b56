//! Certificates and TLS settings, for SIP and HTTP.
