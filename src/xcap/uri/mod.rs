//! The names of documents and collections (RFC 4825 §6).
