//! Against the official schemas, texts and samples.

mod agreement;
mod generate;
mod mutate;
mod samples;
mod tree;
