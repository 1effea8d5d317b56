//! XCAP and indirect bodies over HTTP.
