//! The files of every crate, and its top-level modules, depend on each other in one direction only.

mod sources;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use sources::{Graph, ROOT};

/// The server's modules, from the top down, as `docs/architecture.md` shows them.
const LAYERS: &[&[&str]] = &[
    &[ROOT],
    &["testing", "fuzzing"],
    &["server"],
    &["net", "http"],
    &["session"],
    &["report", "housekeeper"],
    &["persist", "spill", "faults"],
    &["counters", "watch", "buffers"],
    &["cache"],
    &["clock", "auth", "tls", "discovery"],
    &["shutdown", "verbosity", "wakeup"],
    &["config"],
    &["address", "error", "notation"],
    &["platform"],
];

/// The graph of the top-level modules, each with all of its files.
fn modules(files: &Graph) -> Graph {
    let top = |file: &String| file.split("::").next().unwrap().to_owned();
    let mut modules = Graph::new();
    for (file, used) in files.iter().filter(|(file, _)| *file != ROOT) {
        let others = used.iter().map(top).filter(|other| *other != top(file));
        modules.entry(top(file)).or_default().extend(others);
    }
    modules
}

/// A `mod.rs` may hold the type whose methods the files of its folder add, so it may use those.
fn without_uses_of_own_folder(mut files: Graph) -> Graph {
    for (file, used) in &mut files {
        used.retain(|other| file != ROOT && !other.starts_with(&format!("{file}::")));
    }
    files
}

/// Names that each use the next, the last being the first again.
fn find_circle(graph: &Graph) -> Option<String> {
    fn extend<'a>(
        graph: &'a Graph,
        path: &mut Vec<&'a str>,
        cleared: &mut BTreeSet<&'a str>,
        name: &'a str,
    ) -> Option<String> {
        if let Some(start) = path.iter().position(|&earlier| earlier == name) {
            return Some([&path[start..], &[name]].concat().join(" -> "));
        }
        if !cleared.insert(name) {
            return None;
        }
        path.push(name);
        let mut used = graph.get(name).into_iter().flatten();
        let circle = used.find_map(|next| extend(graph, path, cleared, next));
        path.pop();
        circle
    }
    let mut cleared = BTreeSet::new();
    (graph.keys()).find_map(|name| extend(graph, &mut Vec::new(), &mut cleared, name))
}

fn upward_uses(graph: &Graph) -> Vec<String> {
    let layer = |module: &str| {
        let layer = LAYERS.iter().position(|layer| layer.contains(&module));
        layer.unwrap_or_else(|| panic!("`{module}` has no place in LAYERS"))
    };
    let mut upward = Vec::new();
    for (module, used) in graph {
        let own = layer(module);
        let higher = used.iter().filter(|other| layer(other) < own);
        upward.extend(higher.map(|other| format!("{module} uses {other}")));
    }
    upward
}

#[test]
fn nothing_uses_what_uses_it() {
    let server = Path::new(env!("CARGO_MANIFEST_DIR"));
    let crates = fs::read_dir(server.join("..")).unwrap();
    let mut roots: Vec<_> = crates.map(|it| it.unwrap().path().join("src")).collect();
    roots.extend(["src/bin/memlark", "../../bench/src"].map(|it| server.join(it)));
    let mut circles = Vec::new();
    for root in roots {
        let files = sources::graph_of_crate(&root);
        for graph in [modules(&files), without_uses_of_own_folder(files)] {
            circles.extend(find_circle(&graph).map(|it| format!("{}: {it}", root.display())));
        }
    }
    assert_eq!(circles, [""; 0]);
}

#[test]
fn no_module_of_the_server_uses_a_higher_layer() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let graph = modules(&sources::graph_of_crate(&src));
    for module in LAYERS[1..].concat() {
        assert!(graph.contains_key(module), "there is no `{module}`");
    }
    assert_eq!(upward_uses(&graph), [""; 0]);
}

#[test]
fn a_use_is_found_however_it_is_written() {
    let graph = |source| {
        without_uses_of_own_folder(sources::graph(&[
            ("lib.rs", "pub use server::{Config, Server as Running};"),
            ("error.rs", ""),
            ("server.rs", "use crate::net::Datagrams;"),
            ("net/mod.rs", "pub(crate) use udp::Datagrams;"),
            ("net/udp.rs", source),
        ]))
    };
    for source in [
        "use crate::server::Server;",
        "use crate::{error::{Context, Error},\n server,\n};",
        "fn start() { crate::Running::start::<u8>() }",
        "use super::super::Config;",
        "mod tests {\n    use super::super::super::Config;\n}",
    ] {
        let circle = find_circle(&graph(source));
        assert_eq!(
            circle.unwrap(),
            "net::udp -> server -> net::udp",
            "{source}"
        );
        assert_eq!(upward_uses(&modules(&graph(source))), ["net uses server"]);
    }
    for source in [
        "/// See [`crate::Config`].",
        "use crate::error::{Error, server};",
        "use super::Config;",
        "mod tests {\n    use super::super::Config;\n}",
    ] {
        assert_eq!(find_circle(&graph(source)), None, "{source}");
    }
}
