//! Validation of documents.
