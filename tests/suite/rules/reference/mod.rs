//! Against the official schemas, texts and samples.

mod differential;
mod generate;
mod mutate;
mod samples;
mod tree;
