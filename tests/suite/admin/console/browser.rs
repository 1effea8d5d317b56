//! Headless Chromium, driven over WebDriver.

use std::{
    net::{Ipv4Addr, SocketAddr},
    os::unix::fs::MetadataExt,
    process::Command,
    time::Instant,
};

use serde_json::{Value, json};

use crate::{
    sip::interop::process::Process,
    support::{TIMEOUT, eventually, http::Request},
};

/// WebDriver's codes for keys. A modifier stays down until [`RELEASE`].
pub const CONTROL: char = '\u{e009}';
pub const RELEASE: char = '\u{e000}';
pub const ENTER: char = '\u{e007}';
pub const BACKSPACE: char = '\u{e003}';

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// Finds the first visible match of a selector that has a text in it.
const FIND: &str = "const [selector, text] = arguments;
    return [...document.querySelectorAll(selector)]
        .find((each) => each.checkVisibility() && (each.value || each.innerText).includes(text))";

pub struct Browser {
    address: SocketAddr,
    session: String,
    _driver: Process,
}

impl Browser {
    pub fn start() -> Self {
        let directory = tempfile::tempdir().unwrap();
        let mut flags = FLAGS.to_vec();
        // Chromium's sandbox refuses to run as root.
        if directory.path().metadata().unwrap().uid() == 0 {
            flags.push("--no-sandbox");
        }
        let mut command = Command::new("chromedriver");
        command.arg("--port=0");
        for name in ["TMPDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"] {
            command.env(name, directory.path());
        }
        let driver = Process::spawn(&mut command, directory);
        let port = eventually("chromedriver's port", || {
            let output = driver.read("output");
            let (_, rest) = output.split_once("successfully on port ")?;
            rest.split_once('.')?.0.parse::<u16>().ok()
        });
        let mut browser = Self {
            address: (Ipv4Addr::LOCALHOST, port).into(),
            session: String::new(),
            _driver: driver,
        };
        let wanted = json!({"capabilities": {"alwaysMatch": {
            "goog:chromeOptions": {"args": flags},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        }}});
        let session = browser.command("", wanted);
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap());
        browser.resize(1280, 900);
        browser
    }

    fn attempt(&self, path: &str, body: Value) -> Result<Value, Value> {
        let target = format!("/session{}{path}", self.session);
        let request = Request::new(self.address, "POST", &target);
        let response = request.body("application/json", body.to_string()).send();
        let value = serde_json::from_slice::<Value>(&response.body).unwrap()["value"].take();
        if response.status == 200 {
            Ok(value)
        } else {
            Err(value["message"].clone())
        }
    }

    #[track_caller]
    fn command(&self, path: &str, body: Value) -> Value {
        self.attempt(path, body).unwrap()
    }

    pub fn open(&self, url: &str) {
        self.command("/url", json!({ "url": url }));
    }

    /// The page's own size, which may be less than a window's least.
    pub fn resize(&self, width: u32, height: u32) {
        let size =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        let command = json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": size});
        self.command("/goog/cdp/execute", command);
    }

    /// The body of a JavaScript function.
    #[track_caller]
    pub fn run(&self, script: &str, arguments: Value) -> Value {
        self.command(
            "/execute/sync",
            json!({"script": script, "args": arguments}),
        )
    }

    /// Waits for such an element, and for `action` to work on it: the page may redraw in between.
    #[track_caller]
    fn with(&self, selector: &str, text: &str, action: impl Fn(&str) -> Result<Value, Value>) {
        let started = Instant::now();
        eventually(selector, || {
            let found = self.run(FIND, json!([selector, text]));
            let id = found
                .as_object()
                .and_then(|found| found.values().next()?.as_str());
            let outcome = id.map(|id| action(&format!("/element/{id}")));
            if let Some(Ok(_)) = outcome {
                return Some(());
            }
            if started.elapsed() >= TIMEOUT {
                let page = self.run("return document.body.innerText", json!([]));
                let (page, errors) = (page.as_str().unwrap(), self.errors());
                panic!("no {selector} with {text:?}: {outcome:?} {errors:?}\n{page}");
            }
            None
        });
    }

    #[track_caller]
    pub fn see(&self, selector: &str, text: &str) {
        self.with(selector, text, |_| Ok(Value::Null));
    }

    #[track_caller]
    pub fn click(&self, selector: &str, text: &str) {
        self.with(selector, text, |element| {
            self.attempt(&format!("{element}/click"), json!({}))
        });
    }

    #[track_caller]
    pub fn type_in(&self, selector: &str, keys: &str) {
        self.with(selector, "", |element| {
            self.attempt(&format!("{element}/value"), json!({ "text": keys }))
        });
    }

    /// Selects `old` in the editor, and types over it.
    #[track_caller]
    pub fn retype(&self, old: &str, keys: &str) {
        self.see("textarea", old);
        let select = "const area = document.querySelector('textarea');
            const at = area.value.indexOf(arguments[0]);
            area.focus();
            area.setSelectionRange(at, at + arguments[0].length)";
        self.run(select, json!([old]));
        self.type_in("textarea", keys);
    }

    pub fn count(&self, selector: &str) -> u64 {
        let script = "return document.querySelectorAll(arguments[0]).length";
        self.run(script, json!([selector])).as_u64().unwrap()
    }

    /// Exceptions, breaches of the content security policy and missing files, since the last call.
    pub fn errors(&self) -> Vec<String> {
        let log = self.command("/se/log", json!({"type": "browser"}));
        // A file that is refused stops the console, which a test notices anyway.
        let is_a_refusal = |entry: &&Value| {
            let message = entry["message"].as_str().unwrap();
            entry["source"] == "network" && (message.contains("/api/") || message.contains("401"))
        };
        let entries = log.as_array().unwrap().iter();
        let errors = entries.filter(|entry| !is_a_refusal(entry));
        errors.map(|entry| entry["message"].to_string()).collect()
    }
}

/// So every test also checks that the console runs without an error.
impl Drop for Browser {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.errors(), [""; 0]);
        }
    }
}
