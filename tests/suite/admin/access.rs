//! Who may use the admin listener, and what they see.

use std::fs;

use super::*;
use crate::support::{
    ADMIN, ALICE, CHIEF, OTHER_CHIEF,
    admin::{api_path, token_of},
    certificates::Authority,
    documents::service_config,
    http::Connection,
    stdout_of, xcapd,
};

/// Every call about one document.
fn document_calls(name: &str) -> Vec<(&'static str, String)> {
    let calls = [
        ("GET", "document", ""),
        ("PUT", "document", ""),
        ("DELETE", "document", ""),
        ("POST", "validate", ""),
        ("GET", "history", ""),
        ("GET", "diff", ""),
        ("POST", "rollback", "&version=1"),
        ("GET", "rollout", ""),
    ];
    Vec::from(calls.map(|(method, call, more)| (method, api_path(call, name) + more)))
}

fn all_calls() -> Vec<(&'static str, String)> {
    let others = [
        ("POST", "session"),
        ("DELETE", "session"),
        ("GET", "overview"),
        ("GET", "organisations"),
        ("GET", "documents"),
        ("GET", "subscriptions"),
        ("GET", "subscriptions/1"),
        ("DELETE", "subscriptions/1"),
        ("GET", "trace?identity=sip:alice@example.com"),
    ];
    let mut calls = document_calls(SERVICE_CONFIG);
    calls.extend(others.map(|(method, call)| (method, call.to_owned())));
    calls
}

#[test]
fn every_call_needs_the_token_of_an_administrator() {
    let server = start();
    for (method, call) in all_calls() {
        let bare = server.admin(method, &format!("/api/{call}"));
        // What a browser sends automatically, and what the XCAP port would trust.
        let cookie = format!("token={}", token_of(ADMIN));
        let refusal = bare.clone().header("Cookie", &cookie).by(ADMIN).expect(401);
        assert!(
            refusal
                .header("WWW-Authenticate")
                .unwrap()
                .starts_with("Bearer")
        );
        bare.bearer("guess").expect(401);
        server.api(ALICE, method, &call).expect(403);
    }
    for (method, path) in [("GET", "/elsewhere"), ("PATCH", "/api/overview")] {
        server.admin(method, path).expect(401);
    }
    server.api(ADMIN, "GET", "elsewhere").expect(404).json();
    server.api(ADMIN, "PATCH", "overview").expect(405).json();
    assert!(
        server
            .wait_for_log("is not an administrator")
            .contains("audit")
    );
    assert!(!server.log().contains(&token_of(ALICE)));
}

#[test]
fn with_no_credentials_only_health_and_metrics_answer() {
    let server = Setup::new().config("admin.listen = '127.0.0.1:0'").start();
    for path in ["/healthz", "/readyz", "/metrics"] {
        server.admin("GET", path).expect(200);
    }
    for path in ["/", "/console/index.html", "/api/overview"] {
        let refusal = server.admin("GET", path).bearer("").expect(401);
        assert!(refusal.text().contains("admin.credentials"));
    }
}

#[test]
fn the_consoles_files_need_a_cookie_that_grants_nothing_else_and_is_revoked_with_its_token() {
    let server = start();
    let get = |path, cookie: &str| server.admin("GET", path).header("Cookie", cookie);
    let forged = format!("xcapd-console={}", "0".repeat(64));
    for cookie in ["", "xcapd-console=", &forged] {
        let page = get("/", cookie).expect(401);
        assert_eq!(page.all("Content-Type"), ["text/html; charset=utf-8"]);
        assert!(page.text().contains("<h1>Sign in</h1>"));
        get("/console/main.js", cookie).expect(401);
        get("/console/missing.js", cookie).expect(401);
    }

    let signed_in = server.api(CHIEF, "POST", "session").expect(200);
    let (cookie, attributes) = signed_in
        .header("Set-Cookie")
        .unwrap()
        .split_once("; ")
        .unwrap();
    assert_eq!(attributes, "Path=/; HttpOnly; SameSite=Strict");
    get("/", cookie).expect(200);
    get("/console/main.js", &format!("other=é; {cookie}")).expect(200);
    let pass = cookie.split_once('=').unwrap().1;
    get("/api/overview", cookie).expect(401);
    get("/api/overview", cookie).bearer(pass).expect(401);

    fs::write(server.path("admins.toml"), "").unwrap();
    server.reload();
    get("/console/main.js", cookie).expect(401);
}

#[test]
fn another_site_can_neither_call_the_api_nor_frame_the_console() {
    let server = start();
    let preflight = (server.admin("OPTIONS", "/api/rollback"))
        .header("Origin", "https://elsewhere.example")
        .header("Access-Control-Request-Headers", "authorization");
    let preflight = preflight.expect(401);
    assert_eq!(preflight.header("Access-Control-Allow-Origin"), None);
    let page = server.admin("GET", "/").expect(401);
    let policy = page.header("Content-Security-Policy").unwrap();
    assert!(policy.contains("frame-ancestors 'none'") && !policy.contains("unsafe"));
    assert_eq!(page.header("Set-Cookie"), None);
}

#[test]
fn an_organisations_administrator_learns_nothing_of_another() {
    let server = start();
    let responses = || {
        let calls = document_calls(SERVICE_CONFIG).into_iter();
        let attempt = |(method, call): (_, String)| {
            let request = server
                .api(OTHER_CHIEF, method, &call)
                .header("If-Match", "*");
            let response = request.body("text/xml", service_config(9)).send();
            assert!(matches!(response.status, 403 | 404), "{call}: {response:?}");
            (response.status, response.body)
        };
        calls.map(attempt).collect::<Vec<_>>()
    };
    let while_missing = responses();
    server.store_service_config(1);
    let _alice = watch(&server, ALICE);
    assert_eq!(responses(), while_missing);

    for (viewer, count) in [(CHIEF, 1), (OTHER_CHIEF, 0), (ADMIN, 1)] {
        let overview = server.api_get(viewer, "overview");
        assert_eq!(overview["documents"], count);
        assert_eq!(overview["subscriptions"]["total"], count);
        assert_eq!(overview["administers_all"], viewer == ADMIN);
        assert_eq!(server.api_get(viewer, "documents")["total"], count);
    }
    let theirs = server.api_get(OTHER_CHIEF, "organisations");
    assert_eq!(theirs["organisations"].as_array().unwrap().len(), 1);
    assert_eq!(theirs["organisations"][0]["name"], "MCO-67890");
    server
        .api(OTHER_CHIEF, "GET", "documents?organisation=MCO-12345")
        .expect(404);
    let listed = server.api_get(CHIEF, "subscriptions");
    let one = format!(
        "subscriptions/{}",
        listed["subscriptions"][0]["id"].as_str().unwrap()
    );
    for method in ["GET", "DELETE"] {
        server.api(OTHER_CHIEF, method, &one).expect(404);
    }
    server.api_get(CHIEF, &one);
}

#[test]
fn a_token_is_made_by_command_and_revoked_by_reload() {
    let server = start();
    let file = server.path("admins.toml");
    let before = fs::read_to_string(&file).unwrap();
    let token = stdout_of(
        xcapd()
            .args(["admin-token", CHIEF, "--credentials"])
            .arg(&file),
    );
    assert!(!fs::read_to_string(&file).unwrap().contains(token.trim()));
    let request = server.admin("GET", "/api/overview").bearer(token.trim());
    server.reload();
    assert_eq!(request.expect(200).json()["viewer"], CHIEF);
    server.api_get(ADMIN, "overview");
    fs::write(&file, before).unwrap();
    server.reload();
    request.expect(401);
}

#[test]
fn a_token_is_not_added_to_some_other_file() {
    let config = Setup::new();
    let (path, mut command) = (config.write(), xcapd());
    let before = fs::read(&path).unwrap();
    command
        .args(["admin-token", CHIEF, "--credentials"])
        .arg(&path);
    let output = command.output().unwrap();
    assert!(!output.status.success() && output.stdout.is_empty());
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn it_can_be_served_over_tls() {
    let authority = Authority::new();
    let server = Setup::new()
        .admin()
        .tls(&authority)
        .config("admin.tls = true")
        .start();
    let mut connection =
        Connection::open_tls(server.address("admin"), authority.client_config(None));
    assert_eq!(connection.send(&server.admin("GET", "/readyz")).status, 200);
    let url = format!("https://{}", server.address("admin"));
    let mut status = server.command(ADMIN, &["status", "--admin", &url, "--admin-ca"]);
    assert!(stdout_of(status.arg(server.path("ca.pem"))).contains("SQLite"));
}

#[test]
fn with_no_file_a_link_is_printed_and_the_commands_find_the_token() {
    let setup = Setup::new();
    let mut serve = xcapd();
    serve.args(["serve", "--sip-port", "0", "--http-port", "0"]);
    serve.current_dir(setup.path(""));
    serve.stdout(fs::File::create(setup.path("printed")).unwrap());
    let server = Server::run(setup, serve);
    let printed = crate::support::eventually("the link", || {
        fs::read_to_string(server.path("printed"))
            .ok()
            .filter(|text| text.ends_with('\n'))
    });
    let url = format!("http://{}", server.address("admin"));
    let (_, token) = printed
        .trim()
        .split_once(&format!("{url}/#token="))
        .unwrap();
    server
        .admin("GET", "/api/overview")
        .bearer(token)
        .expect(200);
    assert!(!server.log().contains(token));
    let mut status = xcapd();
    status
        .args(["status", "--admin", &url])
        .env_remove("XCAPD_ADMIN_TOKEN");
    assert!(stdout_of(status.current_dir(server.path(""))).contains(ADMIN));
}

#[test]
fn a_users_group_in_another_organisation_is_hidden_from_their_administrator() {
    let server = start();
    let group = format!(
        r#"<group xmlns="urn:oma:xml:poc:list-service"><list-service uri="sip:covert@example.org">
           <list><entry uri="{ALICE}"/></list></list-service></group>"#
    );
    let name = format!("org.openmobilealliance.groups/users/{OTHER_CHIEF}/covert.xml");
    server.store(
        OTHER_CHIEF,
        &name,
        "application/vnd.oma.poc.groups+xml",
        group,
    );
    server.store_service_config(1);
    let entries = [
        SERVICE_CONFIG,
        "org.openmobilealliance.groups/global/byGroupID/",
    ];
    let mut alice = Watcher::start(&server, Subscribe::list(ALICE, &entries));
    assert_eq!(alice.first.documents().len(), 2);
    // Its response shows that the 200 to the first NOTIFY has been read.
    alice.refresh(|refresh| refresh).expect(200);
    for (viewer, documents) in [(ADMIN, 2), (CHIEF, 1)] {
        let listed = server.api_get(viewer, "subscriptions");
        assert_eq!(listed["subscriptions"][0]["told_count"], documents);
        assert_eq!(listed.to_string().contains("covert"), viewer == ADMIN);
    }
}
