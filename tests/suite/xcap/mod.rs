//! XCAP over HTTP.
