//! What `check` holds documents to: the server's defaults, or one server's configuration.

use std::path::PathBuf;

use roxmltree::Node;

use crate::{
    config::Config,
    rules::{OperatorRules, Rules, SchemaErrors},
    usage::Policy,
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
        own: Option<Rules>,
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
        let own = |path| OperatorRules::new("", Some(path)).map(Rules::Operator);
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
    pub(super) fn usages_of(&self, root: Node) -> Vec<(Rules, SchemaErrors)> {
        let refusing = |rules| (rules, SchemaErrors::Refuse);
        let (usages, own): (Vec<_>, _) = match &self.source {
            Source::Server(policy) => {
                let usages = policy
                    .rules()
                    .map(|(rules, errors)| (rules.clone(), errors));
                (usages.collect(), None)
            }
            Source::CommandLine { own, .. } => (Rules::BUILT_IN.map(refusing).into(), own.clone()),
        };
        let mut found = usages.clone();
        found.retain(|(rules, _)| rules.namespace() == xml::namespace_of(root));
        if found.is_empty() {
            let is_named =
                |(rules, _): &(Rules, _)| rules.root_name() == Some(root.tag_name().name());
            found.extend(own.map(refusing).or(usages.into_iter().find(is_named)));
        }
        found
    }
}
