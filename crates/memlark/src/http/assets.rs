//! The dashboard's files, which are part of the program.

use super::reply::Reply;

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("assets/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "index.html",
    "icon.svg",
    "style.css",
    "api.js",
    "chart.js",
    "dom.js",
    "format.js",
    "health.js",
    "hot-keys.js",
    "item.js",
    "main.js",
    "samples.js",
    "search.js",
    "sizes.js",
    "sizing.js",
    "text.js",
    "trends.js",
    "usage.js",
];

pub(super) fn page(path: &str) -> Option<Reply> {
    let name = match path.strip_prefix('/')? {
        "" => "index.html",
        name => name,
    };
    let &(_, contents) = FILES.iter().find(|&&(it, _)| it == name)?;
    let content_type = match name.rsplit_once('.')?.1 {
        "html" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some(Reply::new(content_type, contents.into()))
}
