//! Responses, with the headers that every one of them has.

use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Response, StatusCode};

/// Nothing is loaded from elsewhere, nothing inline is run, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

pub(super) struct Reply(Box<Response<String>>);

impl Reply {
    pub(super) fn new(content_type: &'static str, body: String) -> Self {
        Self(Box::new(Response::new(body)))
            .with(header::CONTENT_TYPE, content_type)
            .with(header::CACHE_CONTROL, "no-store")
            .with(header::CONTENT_SECURITY_POLICY, POLICY)
            .with(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
            .with(header::REFERRER_POLICY, "no-referrer")
            .with(
                HeaderName::from_static("cross-origin-resource-policy"),
                "same-origin",
            )
    }

    pub(super) fn line(status: StatusCode, text: &str) -> Self {
        let mut reply = Self::new("text/plain; charset=utf-8", format!("{text}\n"));
        *reply.0.status_mut() = status;
        reply
    }

    pub(super) fn json(value: &serde_json::Value) -> Self {
        Self::new("application/json", value.to_string())
    }

    pub(super) fn with(mut self, name: HeaderName, value: &'static str) -> Self {
        self.0
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
        self
    }

    pub(super) fn into_response(self) -> Response<String> {
        *self.0
    }
}
