//! Elements and attributes inside a document (RFC 4825 §6.3, §8).
