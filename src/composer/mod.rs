//! Makes the NOTIFY bodies that need patches, elements or a URL.

mod components;

use std::{sync::Arc, time::Duration};

use anyhow::Context;
use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use bytes::Bytes;
use foldhash::HashMap;
use quick_cache::{Weighter, sync::Cache};
use smallvec::smallvec;

use self::components::{Budget, Selection};
use crate::{
    diff::{Body, Patch},
    documents::{Documents, IndirectBody, STORED_LIMITS},
    notifier::{
        ContentType, DataNeed, DiffBodies, Part, PatchStep, Payload, Rendered, Report, ReportData,
    },
    sip::identity::Identity,
    usage::{Caller, View, VisibleDocument},
    util::time::Timestamp,
    xcap::{
        ETag, Version,
        uri::{DocumentKey, XcapRoot},
    },
};

/// For patches that several reports need.
const CACHE_BYTES: u64 = 16 << 20;

/// A view of a document, before and after. ETags alone would not do: a view's is a 64-bit hash of
/// what its author writes, so two views could be given the same one.
type PatchKey = (DocumentKey, View, [(Version, ETag); 2]);

#[derive(Clone)]
struct BySize;

impl Weighter<PatchKey, Option<Arc<Patch>>> for BySize {
    fn weight(&self, _: &PatchKey, patch: &Option<Arc<Patch>>) -> u64 {
        256 + patch.as_ref().map_or(0, |patch| patch.len() as u64)
    }
}

pub(crate) struct Composer {
    documents: Arc<Documents>,
    root: XcapRoot,
    url_lifetime: Duration,
    patches: Cache<PatchKey, Option<Arc<Patch>>, BySize>,
}

impl Composer {
    pub(crate) fn new(documents: Arc<Documents>, root: XcapRoot, url_lifetime: Duration) -> Self {
        Self {
            documents,
            root,
            url_lifetime,
            patches: Cache::with_weighter(4096, CACHE_BYTES, BySize),
        }
    }

    /// `None` if it should be tried again later.
    pub(crate) async fn compose(
        &self,
        report: &Arc<Report>,
        caller: Option<&Identity>,
    ) -> Option<Rendered> {
        let rendered = self.try_compose(report, caller).await;
        rendered
            .inspect_err(|error| tracing::warn!("cannot make a NOTIFY body yet: {error:#}"))
            .ok()
    }

    async fn try_compose(
        &self,
        report: &Arc<Report>,
        caller: Option<&Identity>,
    ) -> anyhow::Result<Rendered> {
        let report_data = self.gather(report, caller).await?;
        Ok(match report.write(&self.root, &report_data) {
            DiffBodies::Inline(parts) => report.inline(&report_data, parts),
            DiffBodies::ByReference { xml, end } => {
                let body = Some(self.indirect_payload(xml.into(), report, end).await?);
                // Whoever is sent it last still has most of the time to fetch it.
                let reusable_for = self.url_lifetime / 10;
                report.rendered(&report_data, smallvec![Part { body, end }], reusable_for)
            }
        })
    }

    /// What the report needs, up to the first attribute for which there is no room left.
    async fn gather(
        &self,
        report: &Report,
        caller: Option<&Identity>,
    ) -> anyhow::Result<Vec<ReportData>> {
        let mut nodes = HashMap::<_, Vec<Selection>>::default();
        for need in report.needs() {
            if let DataNeed::Component { of, node, held } = need {
                nodes.entry(of).or_default().push((node.clone(), held));
            }
        }
        let mut budget = Budget {
            content: report.max_content(),
            repeats: report.limits.inline_content,
            attributes: report.limits.total,
        };
        let (mut report_data, mut found) = (Vec::new(), HashMap::default());
        for need in report.needs() {
            let data = match need {
                DataNeed::Nothing => None,
                // ETags alone will do if history is gone or out of reach.
                DataNeed::Patches { from, to, stepwise } => {
                    let steps = self.steps(from, to, stepwise, &mut budget.content);
                    steps.await.map(|steps| ReportData::Steps(steps.into()))
                }
                DataNeed::Component { of, .. } => {
                    if let Some(selections) = nodes.remove(of) {
                        if budget.attributes == 0 {
                            break;
                        }
                        let all = self.components(of, selections, &mut budget, caller).await?;
                        found.insert(of, all.into_iter());
                    }
                    found.get_mut(of).and_then(Iterator::next)
                }
            };
            report_data.push(data.unwrap_or_default());
        }
        Ok(report_data)
    }

    async fn steps(
        &self,
        (from, told): (Version, ETag),
        to: &VisibleDocument,
        stepwise: bool,
        room: &mut usize,
    ) -> Option<Vec<PatchStep>> {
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
        let owner = to.source.parts().xui().and_then(|xui| xui.identity());
        let (mut steps, mut left, mut previous) = (Vec::new(), *room, from);
        for version in versions {
            let after = view(version).await?;
            // A view stays as it is through changes to the parts that it leaves out.
            if after.0 != before.0 {
                let (old, new) = (before.1, after.1.clone());
                // All who watch the document share the patch, so it is its owner's work.
                let make = self.documents.work_for(owner.as_ref(), move || {
                    Patch::between(&old, &new, &STORED_LIMITS).map(Arc::new)
                });
                let span = [(previous, before.0), (version, after.0)];
                let key = (to.source.clone(), to.view.clone(), span);
                let patch = self.patches.get_or_insert_async(&key, make).await.ok()?;
                components::reserve(&mut left, patch.as_deref().map_or(0, Patch::len))?;
                steps.push(PatchStep {
                    previous: before.0,
                    new: after.0,
                    patch,
                });
            }
            (before, previous) = (after, version);
        }
        *room = left;
        (before.0 == to.etag).then_some(steps)
    }

    async fn components(
        &self,
        of: &VisibleDocument,
        selections: Vec<Selection>,
        budget: &mut Budget,
        caller: Option<&Identity>,
    ) -> anyhow::Result<Vec<ReportData>> {
        let view = self.documents.view_at(of, of.version).await?;
        let (_, bytes) = view.with_context(|| format!("{} has changed meanwhile", of.name))?;
        let policy = self.documents.catalog().policy().clone();
        let namespace = policy.default_namespace(of.name.parts().auid);
        let namespace = namespace.unwrap_or_default().to_owned();
        let mut left = *budget;
        let find = move || {
            let found = components::find(&bytes, &namespace, &selections, &mut left);
            (found, left)
        };
        let report_data;
        (report_data, *budget) = self.documents.work_for(caller, find).await?;
        report_data
    }

    /// RFC 4483 §5.
    async fn indirect_payload(
        &self,
        xml: Bytes,
        report: &Report,
        end: usize,
    ) -> anyhow::Result<Payload> {
        let hash = hex::encode_upper(digest(&SHA1_FOR_LEGACY_USE_ONLY, &xml));
        let (size, mentions) = (xml.len(), report.mentions(end));
        let until = Timestamp::now() + self.url_lifetime;
        let body = IndirectBody { xml, mentions };
        let token = self.documents.store_indirect_body(body, until).await?;
        let inner = format!(
            "Content-Type: {}\r\nContent-Disposition: render\r\nContent-ID: <{}@xcapd>\r\n\r\n",
            Body::MIME,
            token.content_id()
        );
        let root = self.root.clone();
        let expiration = httpdate::fmt_http_date(until.system_time());
        let value = Arc::new(move |caller: &Caller| {
            let token = token.for_caller(caller);
            format!(
                "message/external-body;access-type=\"URL\";URL=\"{root}~bodies/{token}\";\
                 expiration=\"{expiration}\";size={size};hash={hash}"
            )
        });
        Ok(Payload {
            content_type: ContentType::External { value, size },
            bytes: inner.into(),
        })
    }
}
