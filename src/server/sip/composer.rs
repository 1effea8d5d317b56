//! Makes the NOTIFY bodies that need patches, elements or a URL.

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use bytes::Bytes;
use foldhash::HashMap;
use quick_cache::{Weighter, sync::Cache};
use tokio::task::spawn_blocking;

use crate::{
    diff::{Body, Component, Patch},
    documents::{Documents, KeptBody, STORED_LIMITS},
    moment::Moment,
    notifier::{ContentType, Material, Need, Payload, Rendered, Report, Step, Written},
    usage::Seen,
    xcap::{
        ETag, Version,
        node::NodeSelector,
        uri::{DocumentKey, NodeAddress, XcapRoot},
    },
    xml,
};

/// For patches that several reports need.
const CACHE_BYTES: u64 = 64 << 20;

type PatchKey = (DocumentKey, ETag, ETag);

#[derive(Clone)]
struct BySize;

impl Weighter<PatchKey, Option<Arc<Patch>>> for BySize {
    fn weight(&self, _: &PatchKey, patch: &Option<Arc<Patch>>) -> u64 {
        256 + patch.as_ref().map_or(0, |patch| patch.len() as u64)
    }
}

pub(super) struct Composer {
    documents: Arc<Documents>,
    root: XcapRoot,
    url_lifetime: Duration,
    patches: Cache<PatchKey, Option<Arc<Patch>>, BySize>,
}

impl Composer {
    pub(super) fn new(documents: Arc<Documents>, root: XcapRoot, url_lifetime: Duration) -> Self {
        Self {
            documents,
            root,
            url_lifetime,
            patches: Cache::with_weighter(4096, CACHE_BYTES, BySize),
        }
    }

    /// `None` if it should be tried again later.
    pub(super) async fn compose(&self, report: &Arc<Report>) -> Option<Rendered> {
        let rendered = self.try_compose(report).await;
        rendered
            .inspect_err(|error| tracing::warn!("cannot make a NOTIFY body yet: {error:#}"))
            .ok()
    }

    async fn try_compose(&self, report: &Arc<Report>) -> anyhow::Result<Rendered> {
        let mut materials = Vec::new();
        let mut nodes = HashMap::<_, Vec<_>>::default();
        for need in report.needs() {
            materials.push(match need {
                Need::Nothing => Material::Nothing,
                // ETags alone will do if history is gone or out of reach.
                Need::Patches { from, to, stepwise } => self
                    .steps(from, to, stepwise)
                    .await
                    .map_or(Material::Nothing, |steps| Material::Steps(steps.into())),
                Need::Component { of, node } => {
                    nodes
                        .entry(of)
                        .or_default()
                        .push((materials.len(), node.clone()));
                    Material::Nothing
                }
            });
        }
        for (document, wanted) in nodes {
            for (place, component) in self.components(document, wanted).await? {
                materials[place] = Material::Component(Arc::new(component));
            }
        }
        let (payload, reusable_for) = match report.write(&self.root, &materials) {
            // Whoever is sent it last still has most of the time to fetch it.
            Some(written) if written.by_reference => (
                Some(self.refer(written.xml.into(), report).await?),
                self.url_lifetime / 10,
            ),
            written => (written.map(Written::inline), Duration::MAX),
        };
        Ok(report.rendered(&materials, payload, reusable_for))
    }

    async fn steps(
        &self,
        (from, told): (Version, ETag),
        to: &Seen,
        stepwise: bool,
    ) -> Option<Vec<Step>> {
        let versions = match stepwise {
            true => self
                .documents
                .versions_between(&to.source, from, to.version)
                .await
                .ok()??,
            false => vec![to.version],
        };
        let view = async |version| self.documents.view_at(to, version).await.ok().flatten();
        let mut before = view(from).await.filter(|(etag, _)| *etag == told)?;
        let mut steps = Vec::new();
        for version in versions {
            let after = view(version).await?;
            // A view stays as it is through changes to the parts that it leaves out.
            if after.0 != before.0 {
                let (old, new) = (before.1, after.1.clone());
                let make = spawn_blocking_lazily(move || {
                    Patch::between(&old, &new, &STORED_LIMITS).map(Arc::new)
                });
                let key = (to.source.clone(), before.0, after.0);
                let patch = self.patches.get_or_insert_async(&key, make).await.ok()?;
                steps.push(Step {
                    previous: before.0,
                    new: after.0,
                    patch,
                });
            }
            before = after;
        }
        (before.0 == to.etag).then_some(steps)
    }

    /// Those that exist, each with the place that was given for it.
    async fn components(
        &self,
        of: &Seen,
        wanted: Vec<(usize, NodeAddress)>,
    ) -> anyhow::Result<Vec<(usize, Component)>> {
        let view = self.documents.view_at(of, of.version).await?;
        let (_, bytes) = view.with_context(|| format!("{} has changed meanwhile", of.name))?;
        let auid = of.name.place().auid;
        let namespace = self
            .documents
            .catalog()
            .policy()
            .default_namespace(auid)
            .unwrap_or_default()
            .to_owned();
        spawn_blocking(move || {
            let document = xml::parse(&bytes, &STORED_LIMITS)?;
            let select = |(place, node): (usize, NodeAddress)| {
                let selector =
                    NodeSelector::parse(&node.selector, node.query.as_deref(), &namespace).ok()?;
                Some((place, Component::of(&document, &selector)?))
            };
            Ok(wanted.into_iter().filter_map(select).collect())
        })
        .await?
    }

    /// RFC 4483 §5.
    async fn refer(&self, xml: Bytes, report: &Report) -> anyhow::Result<Payload> {
        let (size, hash) = (
            xml.len(),
            hex::encode_upper(digest(&SHA1_FOR_LEGACY_USE_ONLY, &xml)),
        );
        let until = Moment::now() + self.url_lifetime;
        let token = self
            .documents
            .keep_body(
                KeptBody {
                    xml,
                    mentions: report.mentions(),
                },
                until,
            )
            .await?;
        let inner = format!(
            "Content-Type: {}\r\nContent-Disposition: render\r\nContent-ID: <{}@xcapd>\r\n\r\n",
            Body::MIME,
            token.content_id()
        );
        let (root, expiration) = (
            self.root.clone(),
            httpdate::fmt_http_date(until.system_time()),
        );
        let content_type = ContentType::External(Arc::new(move |caller| {
            let token = token.for_caller(caller);
            format!(
                "message/external-body;access-type=\"URL\";URL=\"{root}~bodies/{token}\";\
                 expiration=\"{expiration}\";size={size};hash={hash}"
            )
        }));
        Ok(Payload {
            content_type,
            bytes: inner.into(),
        })
    }
}

/// Starts only when awaited, which a hit in the cache never does.
async fn spawn_blocking_lazily<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, tokio::task::JoinError> {
    spawn_blocking(work).await
}
