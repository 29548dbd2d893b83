//! Which path gets which answer.

use std::net::IpAddr;

use hyper::body::{Body, Incoming};
use hyper::http::request::Parts;
use hyper::{Method, Request, Response, StatusCode, header};

use super::figures::Figures;
use super::query::Query;
use super::reply::Reply;
use super::{Site, assets, keys, metrics, overview};

/// `local` is the address that the client connected to.
pub(super) async fn answer(
    site: &Site,
    request: Request<Incoming>,
    local: IpAddr,
) -> Response<String> {
    let (head, body) = request.into_parts();
    let reply = if !matches!(head.method, Method::GET | Method::HEAD) {
        Reply::line(
            StatusCode::METHOD_NOT_ALLOWED,
            "only GET and HEAD are served",
        )
        .with(header::ALLOW, "GET, HEAD")
    } else if !body.is_end_stream() {
        Reply::line(StatusCode::PAYLOAD_TOO_LARGE, "a request can have no body")
    } else {
        let reply = route(site, &head, local).await;
        return reply.unwrap_or_else(|refusal| refusal).into_response();
    };
    reply.with(header::CONNECTION, "close").into_response()
}

async fn route(site: &Site, head: &Parts, local: IpAddr) -> Result<Reply, Reply> {
    let query = Query(head.uri.query().unwrap_or_default());
    let cache = &*site.cache;
    let ready = || {
        let loading = || Reply::line(StatusCode::SERVICE_UNAVAILABLE, "loading");
        site.reporter().ok_or_else(loading)
    };
    let figures = || ready().map(|reporter| Figures::read(reporter, cache));
    let admitted = || {
        site.access.admit(head, local)?;
        ready().map(|_| site)
    };
    match head.uri.path() {
        "/healthz" => ready().map(|_| Reply::line(StatusCode::OK, "ok")),
        "/metrics" => Ok(metrics::page(site, figures().ok())),
        "/api/overview" => overview::page(site, figures()?, query),
        "/api/hotkeys" => Ok(keys::busiest(admitted()?)),
        "/api/item" => keys::item(admitted()?, query).await,
        "/api/keys" => site.searches.page(admitted()?, query).await,
        "/api/usage" => site.usage_walks.page(admitted()?, query).await,
        path => {
            assets::page(path).ok_or_else(|| Reply::line(StatusCode::NOT_FOUND, "no such page"))
        }
    }
}
