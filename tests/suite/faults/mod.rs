//! The promises, under real faults.
