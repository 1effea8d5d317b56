//! Validation of documents, and offline configuration.

mod bundle;
mod check;
mod export_mo;
mod groups;
mod harness;
mod operator;
mod over_http;
mod reference;
mod resource_lists;
mod service_config;
mod user_and_ue;
