//! What `check` holds documents to: the server's defaults, or one server's configuration.

use std::path::PathBuf;

use roxmltree::Node;

use crate::{
    config::Config,
    schema::{OperatorSchema, SchemaErrors},
    usage::{Policy, Validation},
    xml::{self, Limits},
};

#[derive(clap::Args)]
pub(super) struct Options {
    /// Use this server's domains, own usages, [schema_errors] and limits
    #[arg(long, value_name = "FILE", conflicts_with_all = ["domains", "schema"])]
    config: Option<PathBuf>,

    /// A domain that the server knows (repeatable) [default: any]
    #[arg(long = "domain", value_name = "DOMAIN")]
    domains: Vec<String>,

    /// The schema for documents of your own usage
    #[arg(long, value_name = "XSD")]
    schema: Option<PathBuf>,
}

pub(super) struct Criteria {
    pub(super) limits: Limits,
    source: Source,
}

enum Source {
    Server(Box<Policy>),
    CommandLine {
        /// Empty if any will do.
        domains: Vec<String>,
        own: Option<Validation>,
    },
}

impl Options {
    pub(super) fn load(&self) -> anyhow::Result<Criteria> {
        if let Some(path) = &self.config {
            let config = Config::read(path)?;
            return Ok(Criteria {
                limits: config.documents.limits(),
                source: Source::Server(Box::new(config.policy()?)),
            });
        }
        let own = |path| OperatorSchema::new("", Some(path)).map(Validation::Operator);
        Ok(Criteria {
            limits: Limits::default(),
            source: Source::CommandLine {
                domains: self.domains.clone(),
                own: self.schema.as_deref().map(own).transpose()?,
            },
        })
    }
}

impl Criteria {
    pub(super) fn knows(&self, domain: &str) -> bool {
        let is_it = |known: &String| known.trim_end_matches('.').eq_ignore_ascii_case(domain);
        match &self.source {
            Source::Server(policy) => policy.has_domain(domain),
            Source::CommandLine { domains, .. } => domains.is_empty() || domains.iter().any(is_it),
        }
    }

    /// The usages that a document with this root may be of. A wrong namespace is the usual
    /// mistake, so the last resort is the root's name alone.
    pub(super) fn usages_of(&self, root: Node) -> Vec<(Validation, SchemaErrors)> {
        let refusing = |validation| (validation, SchemaErrors::Refuse);
        let (usages, own): (Vec<_>, _) = match &self.source {
            Source::Server(policy) => {
                let usages = policy
                    .validations()
                    .map(|(validation, errors)| (validation.clone(), errors));
                (usages.collect(), None)
            }
            Source::CommandLine { own, .. } => {
                (Validation::built_in().map(refusing).collect(), own.clone())
            }
        };
        let mut found = usages.clone();
        found.retain(|(validation, _)| validation.namespace() == xml::namespace_of(root));
        if found.is_empty() {
            let is_named = |(validation, _): &(Validation, _)| {
                validation.root_name() == Some(root.tag_name().name())
            };
            found.extend(own.map(refusing).or(usages.into_iter().find(is_named)));
        }
        found
    }
}
