//! What makes a document valid: the schema and constraints of each usage.
