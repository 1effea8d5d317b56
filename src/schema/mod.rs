//! Schemas as tables, and their validator.
//!
//! The built-in usages need little of XML Schema: within one parent each name has one place. That
//! lets the validator go on after an error and name what was meant, and lets a value that has a
//! 3GPP phrase carry it, none of which a general XSD engine does.

mod attributes;
mod children;
pub(crate) mod common_policy;
mod declarations;
mod findings;
mod operator;
pub(crate) mod phrase;
mod spelling;
pub(crate) mod table;
pub(crate) mod tree;
mod validator;
pub(crate) mod value;

pub(crate) use self::{
    declarations::Declarations,
    findings::{Finding, Findings, Report, SchemaErrors},
    operator::OperatorSchema,
    table::{Schema, Vocabulary},
};
