//! Schemas as tables, and their validator.
//!
//! The built-in usages need little of XML Schema: within one parent each name has one place. That
//! lets the validator go on after an error and name what was meant, and lets a value that has a
//! 3GPP phrase carry it, none of which a general XSD engine does.

mod attributes;
mod children;
mod declarations;
pub(super) mod model;
mod spelling;
mod validator;
pub(super) mod value;

pub(super) use self::{
    declarations::{Declarations, Vocabulary},
    validator::{Schema, Unknown},
};
