//! The modules of every crate depend on each other in one direction only.

mod sources;

use sources::{Graph, ROOT};

const CRATES: &[&str] = &[
    "memlark",
    "memlark-cli",
    "memlark-flash",
    "memlark-protocol",
    "memlark-store",
    "memlark-tls",
];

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

/// Modules that each use the next, the last being the first again.
fn find_circle(graph: &Graph) -> Option<Vec<&str>> {
    fn extend<'a>(
        graph: &'a Graph,
        path: &mut Vec<&'a str>,
        module: &'a str,
    ) -> Option<Vec<&'a str>> {
        if let Some(start) = path.iter().position(|&earlier| earlier == module) {
            return Some([&path[start..], &[module]].concat());
        }
        path.push(module);
        let mut used = graph.get(module).into_iter().flatten();
        let circle = used.find_map(|next| extend(graph, path, next));
        path.pop();
        circle
    }
    graph
        .keys()
        .find_map(|module| extend(graph, &mut Vec::new(), module))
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
fn no_modules_use_each_other_in_a_circle() {
    for name in CRATES {
        let circle = find_circle(&sources::graph_of_crate(name)).map(|it| it.join(" -> "));
        assert_eq!(circle, None, "in {name}");
    }
}

#[test]
fn no_module_of_the_server_uses_a_higher_layer() {
    let graph = sources::graph_of_crate("memlark");
    for module in LAYERS[1..].concat() {
        assert!(graph.contains_key(module), "there is no `{module}`");
    }
    assert_eq!(upward_uses(&graph), [""; 0]);
}

#[test]
fn a_use_is_found_however_it_is_written() {
    let root = "pub use server::{Config, Server as Running};";
    let graph = |file, source| {
        sources::graph(
            root,
            &[
                (file, source),
                ("server.rs", "use crate::net;"),
                ("error.rs", ""),
            ],
        )
    };
    for (file, source) in [
        ("net.rs", "use crate::server::Server;"),
        ("net.rs", "use crate::{error::{Context, Error},\n server};"),
        ("net.rs", "fn start() { crate::Running::start() }"),
        ("net/mod.rs", "use super::Config;"),
        ("net/udp.rs", "use super::super::server::Server;"),
        ("net.rs", "mod tests {\n    use super::super::Config;\n}"),
    ] {
        let graph = graph(file, source);
        assert_eq!(
            find_circle(&graph),
            Some(vec!["net", "server", "net"]),
            "{source}"
        );
        assert_eq!(upward_uses(&graph), ["net uses server"], "{source}");
    }
    for (file, source) in [
        ("net.rs", "/// See [`crate::Config`]."),
        ("net.rs", "use crate::error::{Error, server};"),
        ("net/udp.rs", "use super::Config;"),
        ("net.rs", "mod tests {\n    use super::Config;\n}"),
    ] {
        assert_eq!(find_circle(&graph(file, source)), None, "{source}");
    }
}
