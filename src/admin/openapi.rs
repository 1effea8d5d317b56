//! The OpenAPI description. Each handler describes itself; this file adds what they all share.

use std::sync::Arc;

use axum::{Extension, Json, Router, http::StatusCode};
use utoipa::{
    OpenApi as _, ToSchema as _,
    openapi::{
        Content, OpenApi, Ref, RefOr, Response,
        path::Operation,
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use super::{model, request::Viewer, state::Admin};

/// The handlers of one path, with their descriptions.
pub(super) type Route = UtoipaMethodRouter<Arc<Admin>>;

const SECURITY_SCHEME: &str = "token";

/// What each error status means in this API.
const ERRORS: [(&str, &str); 11] = [
    ("400", "A parameter or the body is malformed."),
    ("401", "The token is missing or unknown."),
    ("403", "The caller does not administer this."),
    ("404", "What the request names does not exist."),
    ("408", "The body arrives too slowly."),
    ("409", "The change is not valid."),
    ("412", "Somebody else has changed the document."),
    ("413", "A document is larger than `documents.max_size`."),
    ("428", "The request needs a precondition."),
    ("503", "The server or its store is busy or unavailable."),
    ("default", "Another error, such as a full disk (507)."),
];

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "xcapd admin API"), components(schemas(model::Error)))]
struct Root;

/// Returns this description.
#[utoipa::path(get, path = "/api/openapi.json", responses((status = 200, body = Object)))]
pub(super) async fn get_openapi(
    _: Viewer,
    Extension(description): Extension<Arc<OpenApi>>,
) -> Json<Arc<OpenApi>> {
    Json(description)
}

/// A router for each list of routes. The first serves the description of both.
pub(super) fn routers(api: Vec<Route>, public: Vec<Route>) -> [Router<Arc<Admin>>; 2] {
    let [(api, mut description), (public, public_description)] = [api, public].map(|routes| {
        let router = OpenApiRouter::with_openapi(Root::openapi());
        routes
            .into_iter()
            .fold(router, OpenApiRouter::routes)
            .split_for_parts()
    });
    operations(&mut description).for_each(add_token_and_errors);
    description.merge(public_description);
    operations(&mut description).for_each(describe_statuses);
    let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    let components = description.components.get_or_insert_default();
    components.add_security_scheme(SECURITY_SCHEME, bearer);
    // Cargo.toml names no licence, and OpenAPI allows no empty one.
    description.info.license.take_if(|it| it.name.is_empty());
    [api.layer(Extension(Arc::new(description))), public]
}

fn operations(description: &mut OpenApi) -> impl Iterator<Item = &mut Operation> {
    let paths = description.paths.paths.values_mut();
    paths
        .flat_map(|at| {
            [
                &mut at.get,
                &mut at.put,
                &mut at.post,
                &mut at.patch,
                &mut at.delete,
            ]
        })
        .flatten()
}

/// A handler lists only the bare statuses that are its own, such as 404.
fn add_token_and_errors(operation: &mut Operation) {
    let token = SecurityRequirement::new(SECURITY_SCHEME, [""; 0]);
    operation.security = Some(vec![token]);
    let responses = &mut operation.responses.responses;
    for (status, meaning) in ERRORS {
        let applies = match status {
            "401" | "403" | "503" | "default" => true,
            "400" => operation.parameters.is_some(),
            "408" | "413" => operation.request_body.is_some(),
            _ => responses.contains_key(status),
        };
        if applies {
            let body = Content::new(Some(Ref::from_schema_name(model::Error::name())));
            let response = Response::builder().description(meaning);
            let response = response.content("application/json", body);
            responses.insert(status.to_owned(), response.into());
        }
    }
}

/// OpenAPI requires a description of each response. The reason phrase does for the rest.
fn describe_statuses(operation: &mut Operation) {
    for (status, response) in &mut operation.responses.responses {
        if let (RefOr::T(response), Ok(status)) = (response, status.parse::<StatusCode>())
            && response.description.is_empty()
        {
            response.description = status.canonical_reason().unwrap_or_default().to_owned();
        }
    }
}
