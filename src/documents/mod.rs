//! The one read and write path: authorise, edit, validate, commit, cache.
