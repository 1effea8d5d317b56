//! Real responses, validated against the OpenAPI description that the server gives of itself.

use std::{collections::BTreeSet, fs, path::Path};

use serde_json::{Value, json};

use super::*;
use crate::support::{
    ADMIN, ALICE, BOB, CHIEF, OTHER_CHIEF,
    admin::{api_path, token_of},
    documents::service_config,
    eventually,
    http::{Request, Response},
};

struct Description {
    document: Value,
    /// The method, path template and status of each response that has passed.
    checked: BTreeSet<(String, String, u16)>,
}

impl Description {
    fn of(server: &Server) -> Self {
        let mut document = server.api_get(ADMIN, "openapi.json");
        forbid_undescribed_fields(&mut document);
        let checked = BTreeSet::new();
        Self { document, checked }
    }

    /// The method and path template of each.
    fn operations(&self) -> Vec<(String, String)> {
        let paths = self.document["paths"].as_object().unwrap().iter();
        let of_path = |(path, item): (&String, &Value)| {
            let methods = item.as_object().unwrap().keys();
            Vec::from_iter(methods.map(|method| (method.to_uppercase(), path.clone())))
        };
        paths.flat_map(of_path).collect()
    }

    /// Sends the request, and requires this status and a response as described.
    #[track_caller]
    fn check(&mut self, request: Request, status: u16) -> Response {
        let response = request.expect(status);
        match self.validate(&request, &response) {
            Ok(checked) => self.checked.insert(checked),
            Err(error) => panic!("{error}\n{response:?}"),
        };
        response
    }

    fn validate(
        &self,
        request: &Request,
        response: &Response,
    ) -> Result<(String, String, u16), String> {
        let head = String::from_utf8(request.to_bytes()).unwrap();
        let (method, rest) = head.split_once(' ').unwrap();
        let target = rest.split(' ').next().unwrap();
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let mut operations = self.operations().into_iter();
        let (method, template) = operations
            .find(|(described, template)| described == method && fits(template, path))
            .ok_or(format!("{method} {path} is not described"))?;
        let operation = format!(
            "/paths/{}/{}",
            template.replace('/', "~1"),
            method.to_lowercase()
        );
        let (status, content_type) = (response.status, response.header("Content-Type").unwrap());
        if status == 200 {
            let parameters = &self.document.pointer(&operation).unwrap()["parameters"];
            validate_query(parameters, query)?;
        }
        let mime = content_type.split(';').next().unwrap().replace('/', "~1");
        let content = format!("{operation}/responses/{status}/content/{mime}");
        if self.document.pointer(&content).is_none() {
            return Err(format!("{content} is not described"));
        }
        if content_type == "application/json" {
            let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
            compiler
                .add_resource("urn:api", self.document.clone())
                .unwrap();
            let pointer = content.replace('{', "%7B").replace('}', "%7D");
            let schema = compiler.compile(&format!("urn:api#{pointer}/schema"), &mut schemas);
            let body = response.json();
            schemas
                .validate(&body, schema.unwrap())
                .map_err(|error| format!("{error:#}"))?;
        }
        Ok((method, template, status))
    }
}

fn fits(template: &str, path: &str) -> bool {
    let (template, path) = (template.split('/'), path.split('/'));
    template.clone().count() == path.clone().count()
        && template
            .zip(path)
            .all(|(a, b)| a == b || a.starts_with('{'))
}

/// A query that the server has accepted has every required parameter, and only described ones.
fn validate_query(parameters: &Value, query: &str) -> Result<(), String> {
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    let mut given: BTreeSet<_> = pairs.map(|(name, _)| name).collect();
    let parameters = parameters.as_array().into_iter().flatten();
    for parameter in parameters.filter(|parameter| parameter["in"] == "query") {
        if !given.remove(parameter["name"].as_str().unwrap()) && parameter["required"] == true {
            return Err(format!("{parameter} is not required"));
        }
    }
    given
        .first()
        .map_or(Ok(()), |name| Err(format!("{name} is not described")))
}

/// The served schemas are open, so that a new field breaks no client. This closes each where it is
/// used, except in an `allOf`, whose members each have only some of the fields.
fn forbid_undescribed_fields(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(forbid_undescribed_fields),
        Value::Object(fields) => {
            fields.values_mut().for_each(forbid_undescribed_fields);
            let members = fields.get_mut("allOf").and_then(Value::as_array_mut);
            for member in members.into_iter().flatten() {
                member
                    .as_object_mut()
                    .unwrap()
                    .remove("unevaluatedProperties");
            }
            if fields.contains_key("$ref") {
                fields.insert("unevaluatedProperties".to_owned(), json!(false));
            }
        }
        _ => {}
    }
}

#[test]
fn every_operation_responds_as_described() {
    let setup = Setup::new().admin().config("notify.min_interval = '0s'");
    let server = setup.config("documents.max_size = '4 KiB'").start();
    let mut description = Description::of(&server);
    check_documents(&server, &mut description);
    check_import_and_export(&server, &mut description);
    check_subscriptions(&server, &mut description);
    for call in ["overview", "organisations", "openapi.json"] {
        description.check(server.api(ADMIN, "GET", call), 200);
    }
    for method in ["POST", "DELETE"] {
        description.check(server.api(ADMIN, method, "session"), 200);
    }
    for path in ["/healthz", "/readyz", "/metrics"] {
        description.check(server.admin("GET", path), 200);
    }
    for (method, template) in description.operations() {
        let path = template.replace("{id}", "1");
        if let Some(call) = path.strip_prefix("/api/") {
            description.check(server.admin(&method, &path), 401);
            description.check(server.api(ALICE, &method, call), 403);
        }
        let success = (method, template, 200);
        assert!(
            description.checked.contains(&success),
            "this test has no call for {success:?}"
        );
    }
}

fn check_documents(server: &Server, description: &mut Description) {
    let call = |method, call, more: &str| {
        server.api(CHIEF, method, &(api_path(call, SERVICE_CONFIG) + more))
    };
    let put = |text: &str| call("PUT", "document", "").body("application/xml", text);
    let validate = |text: &str| call("POST", "validate", "").body("application/xml", text);
    let (first, second) = (service_config(1), service_config(2));
    let with_warning = first.replace("hang-time", "hang-tyme");
    let (invalid, too_large) = (with_warning.replace(">1<", ">999<"), " ".repeat(5000));
    for (request, status) in [
        (call("GET", "document", ""), 404),
        (call("GET", "history", ""), 404),
        (call("DELETE", "document", "").header("If-Match", "*"), 404),
        (validate(&invalid), 200),
        (validate(&too_large), 413),
        (put(&first), 428),
        (put(&too_large).header("If-None-Match", "*"), 413),
        (put(&invalid).header("If-None-Match", "*"), 409),
        (put(&with_warning).header("If-None-Match", "*"), 200),
        (put(&second).header("If-None-Match", "*"), 412),
        (put(&second).header("If-Match", "*"), 200),
        (call("GET", "document", ""), 200),
        (call("GET", "document", "&version=1"), 200),
        (call("GET", "document", "&version=x"), 400),
        (call("GET", "diff", ""), 200),
        (call("GET", "diff", "&from=2&to=1"), 200),
        (call("GET", "diff", "&to=1"), 200),
        (call("GET", "diff", "&to=9"), 404),
        (call("DELETE", "document", ""), 428),
        (call("DELETE", "document", "").header("If-Match", "x"), 412),
        (call("DELETE", "document", "").header("If-Match", "*"), 200),
        (call("GET", "history", ""), 200),
        (call("POST", "rollback", ""), 400),
        (call("POST", "rollback", "&version=9"), 404),
        (call("POST", "rollback", "&version=2"), 200),
        (
            call("POST", "rollback", "&version=1").header("If-Match", "x"),
            412,
        ),
    ] {
        description.check(request, status);
    }
    for (viewer, query, status) in [
        (CHIEF, "", 200),
        (
            CHIEF,
            "organisation=MCO-12345&search=s&after=a&limit=1",
            200,
        ),
        (CHIEF, "limit=1001", 400),
        (OTHER_CHIEF, "organisation=MCO-12345", 404),
    ] {
        description.check(
            server.api(viewer, "GET", &format!("documents?{query}")),
            status,
        );
    }
}

fn check_import_and_export(server: &Server, description: &mut Description) {
    let import = |query, body: &str| {
        let request = server.api(CHIEF, "POST", &format!("import?{query}"));
        request.body("application/jsonl", body)
    };
    let line = |content| json!({"name": SERVICE_CONFIG, "content": content}).to_string();
    let (valid, invalid) = (line(service_config(3)), line("<a>".to_owned()));
    let export = |query| server.api(CHIEF, "GET", &format!("export?{query}"));
    for (request, status) in [
        (import("", &valid), 200),
        (
            import("dry_run=true&prune=true&organisation=MCO-12345", &invalid),
            200,
        ),
        (import("", "{"), 400),
        (export(""), 200),
        (export("organisation=MCO-12345&after=a"), 200),
        (export("organisation=MCO-67890"), 404),
    ] {
        description.check(request, status);
    }
}

fn check_subscriptions(server: &Server, description: &mut Description) {
    let get = |call: &str| server.api(ADMIN, "GET", call);
    let (mut alice, mut bob) = (watch(server, ALICE), watch(server, BOB));
    let etag = server.store_service_config(4);
    alice.notify();
    bob.unanswered_notify();
    // So that the lists have one subscriber that is behind and one that is not.
    let rollout = api_path("rollout", SERVICE_CONFIG);
    let behind = eventually("Alice's acknowledgement", || {
        let rollout = description.check(get(&rollout), 200).json();
        (rollout["acknowledged"] == 1).then(|| rollout["subscriptions"][0].clone())
    });
    let one = format!("subscriptions/{}", behind["id"].as_str().unwrap());
    let end = server.api(ADMIN, "DELETE", &format!("{one}?may_return=true"));
    for (request, status) in [
        (get(&format!("{rollout}&etag={etag}&after=0&limit=1")), 200),
        (get(&format!("{rollout}&version=99")), 404),
        (get("overview"), 200),
        (get("subscriptions"), 200),
        (
            get("subscriptions?search=b&behind=true&after=0&limit=1"),
            200,
        ),
        (get("subscriptions?behind=maybe"), 400),
        (get(&one), 200),
        (get("subscriptions/zz"), 400),
        (get("subscriptions/0"), 404),
        (end, 200),
        (server.api(ADMIN, "DELETE", "subscriptions/0"), 404),
        (get(&format!("trace?identity={ALICE}")), 200),
        (get(&format!("trace?identity={ALICE}&format=pcap")), 200),
        (get("trace"), 400),
    ] {
        description.check(request, status);
    }
}

#[test]
fn a_field_status_or_route_that_is_not_described_fails_validation() {
    let server = start();
    server.store_service_config(1);
    let _alice = watch(&server, ALICE);
    let description = Description::of(&server);
    let rollout = api_path("rollout", SERVICE_CONFIG);
    for (call, object) in [
        ("overview", ""),
        ("overview", "/store"),
        ("subscriptions", "/subscriptions/0/dialog"),
        (rollout.as_str(), ""),
    ] {
        let request = server.api(ADMIN, "GET", call);
        let mut response = request.expect(200);
        description.validate(&request, &response).unwrap();
        let mut body = response.json();
        body.pointer_mut(object).unwrap()["surprise"] = json!(1);
        response.body = body.to_string().into_bytes();
        let error = description.validate(&request, &response).unwrap_err();
        assert!(error.contains("surprise"), "{call}: {error}");
    }
    let unknown = server.api(ADMIN, "GET", "elsewhere");
    let not_found = unknown.expect(404);
    for request in [unknown, server.api(ADMIN, "GET", "overview")] {
        let error = description.validate(&request, &not_found).unwrap_err();
        assert!(error.ends_with("is not described"), "{error}");
    }
}

#[test]
fn only_the_consoles_files_are_served_without_being_described() {
    let server = start();
    let described = Description::of(&server).operations();
    for (_, template) in &described {
        for method in ["GET", "PUT", "POST", "PATCH", "DELETE"] {
            if !described.contains(&(method.to_owned(), template.clone())) {
                let request = server.admin(method, &template.replace("{id}", "1"));
                request.bearer(&token_of(ADMIN)).expect(405);
            }
        }
    }
    // A server cannot be asked for all of its paths, so this looks for axum's own way to add one.
    let (mut plain_routes, mut paths) = (
        Vec::new(),
        vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/admin")],
    );
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(path).unwrap();
            let calls = source.split(".route(").skip(1);
            plain_routes.extend(calls.map(|call| call.split(',').next().unwrap().to_owned()));
        }
    }
    assert_eq!(plain_routes, [r#""/""#, r#""/console/{name}""#]);
}
