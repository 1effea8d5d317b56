//! The admin listener.

use std::process::Command;

use aws_lc_rs::digest::{SHA256, digest};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::{
    ADMIN, ALICE, CHIEF, OTHER_CHIEF, Server, Setup,
    http::{Request, Response},
    xcapd,
};

/// Works for [`ADMIN`], [`CHIEF`] and [`OTHER_CHIEF`]. [`ALICE`] has one too, and no rights.
pub fn token_of(identity: &str) -> String {
    format!("token-{}", hex::encode(identity))
}

/// The path of an API call about a document.
pub fn api_path(call: &str, name: &str) -> String {
    format!(
        "{call}?name={}",
        utf8_percent_encode(name, NON_ALPHANUMERIC)
    )
}

impl Setup {
    /// Adds the admin listener, with `admins.toml` for the tokens of [`token_of`].
    pub fn admin(self) -> Self {
        let entry = |identity| {
            let hash = hex::encode(digest(&SHA256, token_of(identity).as_bytes()));
            format!("[[token]]\nidentity = '{identity}'\nsha256 = '{hash}'\n")
        };
        let entries = [ADMIN, CHIEF, OTHER_CHIEF, ALICE].map(entry);
        self.file("admins.toml", entries.concat())
            .config("admin = { listen = '127.0.0.1:0', credentials = 'admins.toml' }")
    }
}

impl Server {
    /// A request to the admin listener, with no token.
    pub fn admin(&self, method: &str, path: &str) -> Request {
        Request::new(self.address("admin"), method, path)
    }

    /// A request for `/api/` and `call`, with `viewer`'s token.
    pub fn api(&self, viewer: &str, method: &str, call: &str) -> Request {
        let request = self.admin(method, &format!("/api/{call}"));
        request.bearer(&token_of(viewer))
    }

    /// The response to a GET of the API, which must work.
    #[track_caller]
    pub fn api_get(&self, viewer: &str, call: &str) -> Value {
        self.api(viewer, "GET", call).expect(200).json()
    }

    /// An `xcapd` command that reaches this server as `viewer`.
    pub fn command(&self, viewer: &str, arguments: &[&str]) -> Command {
        let mut command = xcapd();
        command
            .args(arguments)
            .env("XCAPD_ADMIN", format!("http://{}", self.address("admin")))
            .env("XCAPD_ADMIN_TOKEN", token_of(viewer))
            .env("XCAPD_ROOT", self.xcap_root())
            .env("XCAPD_IDENTITY", viewer);
        command
    }
}

impl Response {
    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.header("Content-Type"), Some("application/json"));
        serde_json::from_slice(&self.body).unwrap()
    }
}
