//! SIP over UDP, TCP and TLS, and DNS.
