//! SIPp, Kamailio and OpenSSL as peers.
