//! Who is asking: asserted identity, access token or Digest.
