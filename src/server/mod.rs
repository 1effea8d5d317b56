//! Wiring: starts the parts of the server and stops them.
