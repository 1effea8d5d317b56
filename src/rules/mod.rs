//! What makes a document valid: the schema and the constraints of each application usage.

mod common_policy;
mod context;
mod domain;
mod findings;
mod group;
pub(crate) mod namespace;
mod operator;
pub(crate) mod phrase;
mod resource_lists;
mod schema;
mod service_config;
pub(crate) mod tree;
mod ue;
mod user_profile;

use std::sync::LazyLock;

use roxmltree::{Document, Node};

pub(crate) use self::{
    context::{Context, DomainOwner, ProfileLookup},
    findings::{Finding, Findings, SchemaErrors},
    operator::OperatorRules,
    service_config::{Duration, is_released},
    user_profile::index_in_name,
};
use self::{
    findings::Report,
    schema::{Declarations, Schema},
};
use crate::{
    xcap::error::{Conflict, ConflictKind},
    xml::{Fault, FaultKind},
};

/// Every element that may stand where a schema has a wildcard.
static DECLARATIONS: LazyLock<Declarations> = LazyLock::new(|| {
    Declarations::of(&[
        &common_policy::VOCABULARY,
        &group::LIST_SERVICE,
        &group::MCPTT,
        &group::XCAPD,
        &group::XDM_EXTENSIONS,
        &resource_lists::VOCABULARY,
        &service_config::VOCABULARY,
        &ue::config::VOCABULARY,
        &ue::init_config::VOCABULARY,
        &user_profile::VOCABULARY,
    ])
});

/// The rules of one application usage.
#[derive(Clone, Debug)]
pub(crate) enum Rules {
    ServiceConfig,
    ResourceLists,
    UeInitConfig,
    UeConfig,
    UserProfile,
    Group,
    Operator(OperatorRules),
}

impl Rules {
    pub(crate) const BUILT_IN: [Self; 6] = [
        Self::ServiceConfig,
        Self::ResourceLists,
        Self::UeInitConfig,
        Self::UeConfig,
        Self::UserProfile,
        Self::Group,
    ];

    /// Every error and warning in `document`.
    pub(crate) fn check(&self, document: &Document<'_>, context: &dyn Context) -> Findings {
        let mut report = Report::default();
        let root = document.root_element();
        let mut check = |schema: &Schema, constraints: fn(Node, &dyn Context, &mut Report)| {
            if schema.validate(root, &DECLARATIONS, &mut report) {
                constraints(root, context, &mut report);
            }
        };
        match self {
            Self::ServiceConfig => check(&service_config::SCHEMA, service_config::constraints),
            Self::ResourceLists => check(&resource_lists::SCHEMA, resource_lists::constraints),
            Self::UeInitConfig => check(&ue::init_config::SCHEMA, ue::init_config::constraints),
            Self::UeConfig => check(&ue::config::SCHEMA, ue::constraints),
            Self::UserProfile => check(&user_profile::SCHEMA, user_profile::constraints),
            Self::Group => check(&group::SCHEMA, group::constraints),
            Self::Operator(rules) => rules.check(document, &mut report),
        }
        report.finish(document.input_text())
    }

    /// The refusal of a document that could not be parsed.
    pub(crate) fn explain(&self, fault: Fault) -> Conflict {
        let has_phrase = matches!(self, Self::ServiceConfig)
            && matches!(fault.kind, FaultKind::DuplicateAttribute);
        let mut conflict = Conflict::from(fault);
        if has_phrase {
            conflict.kind = ConflictKind::ConstraintFailure;
            conflict.phrase = Some(phrase::DUPLICATE.to_owned());
        }
        conflict
    }

    /// The namespace of the root element.
    pub(crate) fn namespace(&self) -> &str {
        match self {
            Self::ServiceConfig => namespace::SERVICE_CONFIG,
            Self::ResourceLists => namespace::RESOURCE_LISTS,
            Self::UeInitConfig => namespace::UE_INIT_CONFIG,
            Self::UeConfig => namespace::UE_CONFIG,
            Self::UserProfile => namespace::USER_PROFILE,
            Self::Group => namespace::LIST_SERVICE,
            Self::Operator(rules) => rules.namespace(),
        }
    }

    /// The name of the root element, where the usage fixes one.
    pub(crate) fn root_name(&self) -> Option<&'static str> {
        match self {
            Self::ServiceConfig => Some(service_config::SCHEMA.root),
            Self::ResourceLists => Some(resource_lists::SCHEMA.root),
            Self::UeInitConfig => Some(ue::init_config::SCHEMA.root),
            Self::UeConfig => Some(ue::config::SCHEMA.root),
            Self::UserProfile => Some(user_profile::SCHEMA.root),
            Self::Group => Some(group::SCHEMA.root),
            Self::Operator(_) => None,
        }
    }
}

/// The namespaces that the built-in schemas declare. `xcap-caps` must list them, because what
/// they do not declare is refused (RFC 4825 §8.2.5).
pub(crate) fn known_namespaces() -> impl Iterator<Item = &'static str> {
    DECLARATIONS.namespaces()
}
