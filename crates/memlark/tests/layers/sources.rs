//! Finding which top-level modules of a crate use which, in sources as `rustfmt` lays them out.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

/// Each top-level module, with the others that it uses.
pub(crate) type Graph = BTreeMap<String, BTreeSet<String>>;

/// Stands for what a crate's root defines itself.
pub(crate) const ROOT: &str = "crate";

pub(crate) fn graph_of_crate(name: &str) -> Graph {
    let src = Path::new(env!("CARGO_MANIFEST_DIR"))
        .with_file_name(name)
        .join("src");
    let (mut root, mut modules) = (None, Vec::new());
    for path in rust_files(&src) {
        let source = fs::read_to_string(&path).unwrap();
        match path.strip_prefix(&src).unwrap().to_str().unwrap() {
            "lib.rs" | "main.rs" => root = Some(source),
            // A binary is a crate of its own, which sees only the library's public items.
            file if file.starts_with("bin/") => {}
            file => modules.push((file.to_owned(), source)),
        }
    }
    graph(&root.expect("a crate has a root"), &modules)
}

fn rust_files(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).unwrap() {
        match entry.unwrap().path() {
            path if path.is_dir() => files.extend(rust_files(&path)),
            path if path.extension().is_some_and(|it| it == "rs") => files.push(path),
            _ => {}
        }
    }
    files
}

/// `files` are the paths below `src` and their contents, and `root` is the root's.
pub(crate) fn graph<S: AsRef<str>>(root: &str, files: &[(S, S)]) -> Graph {
    let root = tokens(root);
    // The module that each name in the root's `use` declarations comes from.
    let mut homes = BTreeMap::new();
    for statement in root.split(|&token| token == ";") {
        let path = statement.iter().skip_while(|&&token| token != "use");
        let mut names = path
            .skip(1)
            .filter(|&&token| is_name(token) && !matches!(token, "crate" | "self" | "as"));
        if let Some(&home) = names.next() {
            homes.extend(names.map(|&name| (name, home)));
        }
    }
    for (file, _) in files {
        let module = module_path(file.as_ref())[0];
        homes.insert(module, module);
    }

    let mut graph = Graph::new();
    for (file, source) in files {
        let path = module_path(file.as_ref());
        let names = root_names(source.as_ref(), path.len()).into_iter();
        let used = names.map(|name| *homes.get(name).unwrap_or(&ROOT));
        let others = used.filter(|&module| module != path[0]).map(String::from);
        graph.entry(path[0].into()).or_default().extend(others);
    }
    graph
}

fn module_path(file: &str) -> Vec<&str> {
    let path = file.trim_end_matches(".rs").trim_end_matches("/mod");
    path.split('/').collect()
}

/// The names that a module, which is `depth` levels below the crate's root, looks up in that root.
fn root_names(source: &str, depth: usize) -> Vec<&str> {
    let (mut outer, mut inline, mut is_inline) = (Vec::new(), Vec::new(), false);
    for line in source.lines() {
        is_inline |= line.starts_with("mod ") && line.ends_with('{');
        if is_inline { &mut inline } else { &mut outer }.extend(tokens(line));
        is_inline &= line != "}";
    }
    let mut names = Vec::new();
    for (tokens, depth) in [(outer, depth), (inline, depth + 1)] {
        for way_up in [vec!["crate", ":", ":"], ["super", ":", ":"].repeat(depth)] {
            let tails = (0..tokens.len()).filter_map(|at| tokens[at..].strip_prefix(&way_up[..]));
            names.extend(tails.flat_map(first_names));
        }
    }
    names
}

/// The first name of the path that `tokens` start with, or of each path in a group.
fn first_names<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    let (mut names, mut nesting, mut previous) = (Vec::new(), 0, "{");
    for &token in tokens {
        match token {
            "{" => nesting += 1,
            "}" => nesting -= 1,
            name if nesting <= 1 && matches!(previous, "{" | ",") => names.push(name),
            _ => {}
        }
        if nesting == 0 {
            break;
        }
        previous = token;
    }
    names
}

/// Names and single marks, without comments.
fn tokens(source: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    for line in source.lines() {
        let mut rest = line.trim_start();
        while let Some(first) = rest.chars().next().filter(|_| !rest.starts_with("//")) {
            let name_len = rest.find(|it| !is_in_name(it)).unwrap_or(rest.len());
            let (token, after) = rest.split_at(name_len.max(first.len_utf8()));
            tokens.push(token);
            rest = after.trim_start();
        }
    }
    tokens
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn is_name(token: &str) -> bool {
    token.starts_with(is_in_name)
}
