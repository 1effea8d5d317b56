//! The one path to read and write documents: authorise, edit, validate, commit, cache.

mod admit;
mod audit;
mod body_token;
mod cache;
mod conditions;
mod edit;
mod export;
mod failure;
mod fetches;
mod follow;
mod history;
mod import;
mod indirect;
mod inspect;
mod keyed_semaphore;
mod listing;
mod load;
mod prepared;
mod quota;
mod read;
mod service;
mod settings;
mod versions;
mod write;

pub(crate) use self::{
    body_token::IndirectBody,
    conditions::{Conditions, Tags},
    export::File,
    failure::Failure,
    import::{ImportOptions, Imported},
    inspect::Problem,
    listing::Query,
    read::Fetched,
    service::Documents,
    settings::{STORED_LIMITS, Settings},
    write::Written,
};
