//! Resource lists (RFC 4826), under the default authorization policy.

mod constraints;
pub(super) mod schema;

use super::common::UsageDefinition;

pub(crate) static USAGE: UsageDefinition = UsageDefinition {
    auid: "resource-lists",
    mime: "application/resource-lists+xml",
    namespace: schema::NAMESPACE,
    schema: Some(&schema::SCHEMA),
    constraints: constraints::check,
    ..UsageDefinition::DEFAULT
};
