//! The console's one page. It is also the body of a 401, so it holds all that signing in takes, and
//! loads the rest afterwards.

use std::sync::LazyLock;

use aws_lc_rs::digest::{SHA256, digest};
use axum::http::HeaderValue;
use base64::prelude::{BASE64_STANDARD, Engine};

const SCRIPT: &str = include_str!("console/sign-in.js");
const STYLE: &str = concat!(
    include_str!("console/theme.css"),
    include_str!("console/controls.css"),
    include_str!("console/sign-in.css"),
);

pub(super) static HTML: LazyLock<String> = LazyLock::new(|| {
    let icon = BASE64_STANDARD.encode(include_str!("console/icon.svg"));
    include_str!("console/index.html")
        .replace("{icon}", &format!("data:image/svg+xml;base64,{icon}"))
        .replace("<!-- style -->", &format!("<style>{STYLE}</style>"))
        .replace(
            "<!-- script -->",
            &format!("<script type=\"module\">{SCRIPT}</script>"),
        )
});

/// Documents and SIP headers are untrusted: even a bug in the console must run none of it.
pub(super) static SECURITY_POLICY: LazyLock<HeaderValue> = LazyLock::new(|| {
    let (script, style) = (hash_source(SCRIPT), hash_source(STYLE));
    let policy = format!(
        "default-src 'none'; script-src 'self' {script}; style-src 'self' {style}; img-src data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    policy.try_into().expect("base64 fits a header")
});

fn hash_source(inline: &str) -> String {
    // A browser hashes what it has parsed, and parsing drops the CRs of a checkout on Windows.
    let hash = digest(&SHA256, inline.replace("\r\n", "\n").as_bytes());
    format!("'sha256-{}'", BASE64_STANDARD.encode(hash))
}
