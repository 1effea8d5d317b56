//! xcap-diff bodies (RFC 5874) and the patches in them (RFC 5261).
