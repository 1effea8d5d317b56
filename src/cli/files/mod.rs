//! The commands that work on documents as files.

mod bundle;
mod check;
mod criteria;
mod export_mo;
mod file_location;
mod input;

pub(super) use self::{bundle::Bundle, check::Check, export_mo::ExportMo};
