//! Checked XML parsing and escaping.
