//! Conflict reports (RFC 4825 §11).
