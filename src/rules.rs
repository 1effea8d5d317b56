//! The former paths of what is now in `schema` and `usage`.

pub(crate) use crate::{
    schema::{Finding, OperatorSchema as OperatorRules, SchemaErrors, tree},
    usage::{
        DomainOwner, ProfileLookup, Validation as Rules, ValidationContext as Context,
        user_profile::index_in_name,
    },
};

#[allow(non_upper_case_globals)]
impl Rules {
    pub(crate) const ServiceConfig: Self = Self::BuiltIn(&crate::usage::service_config::USAGE);
    pub(crate) const BUILT_IN: BuiltIn = BuiltIn;
}

pub(crate) struct BuiltIn;

impl BuiltIn {
    pub(crate) fn map<T>(self, f: impl Fn(Rules) -> T) -> Vec<T> {
        self.into_iter().map(f).collect()
    }
}

impl IntoIterator for BuiltIn {
    type Item = Rules;
    type IntoIter = std::vec::IntoIter<Rules>;

    fn into_iter(self) -> Self::IntoIter {
        Vec::from_iter(Rules::built_in()).into_iter()
    }
}
