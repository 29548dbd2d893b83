//! Finding which files of a crate use which, in sources as `rustfmt` lays them out.
//!
//! A file uses the one that defines a name that it imports or spells out, through any re-exports.
//! Calls of methods are not seen.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each module that is a file, such as `net::udp`, with the others that it uses.
pub(crate) type Graph = BTreeMap<String, BTreeSet<String>>;

/// The name of a crate's root.
pub(crate) const ROOT: &str = "crate";

type Names<'a> = Vec<&'a str>;

/// `src` is the folder of the crate's root.
pub(crate) fn graph_of_crate(src: &Path) -> Graph {
    let (mut folders, mut files) = (vec![src.to_owned()], Vec::new());
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
            let name = path.strip_prefix(src).unwrap().to_str().unwrap().to_owned();
            // A binary is a crate of its own, and a stand-in takes the place of its `mod.rs`.
            if path.is_dir() && name != "bin" {
                folders.push(path);
            } else if name.ends_with(".rs") && !name.ends_with("absent.rs") {
                files.push((name, fs::read_to_string(&path).unwrap()));
            }
        }
    }
    graph(&files)
}

/// `files` are the paths below the root's folder, and their contents.
pub(crate) fn graph<S: AsRef<str>>(files: &[(S, S)]) -> Graph {
    let paths_by_file: BTreeMap<_, _> = (files.iter())
        .map(|(file, source)| (module_of(file.as_ref()), paths_in(source.as_ref())))
        .collect();
    let name = |module: &Names| match module.is_empty() {
        true => ROOT.to_owned(),
        false => module.join("::"),
    };
    let uses = |(module, paths): (&Names, &Vec<Spelt>)| {
        let homes = paths
            .iter()
            .filter_map(|it| home(&paths_by_file, module, it));
        let others = homes.filter(|home| home != module).map(|home| name(&home));
        (name(module), others.collect())
    };
    paths_by_file.iter().map(uses).collect()
}

fn module_of(file: &str) -> Names<'_> {
    match file.trim_end_matches(".rs").trim_end_matches("/mod") {
        "lib" | "main" => Vec::new(),
        path => path.split('/').collect(),
    }
}

/// A path as a file spells it.
struct Spelt<'a> {
    names: Names<'a>,
    /// The name that it brings into the file, if it is in a `use`.
    imports: Option<&'a str>,
    is_in_inline_module: bool,
}

/// The file that a path leads to from `module`, if that is in the crate.
fn home<'a>(
    files: &BTreeMap<Names<'a>, Vec<Spelt<'a>>>,
    module: &Names<'a>,
    path: &Spelt<'a>,
) -> Option<Names<'a>> {
    let mut at = module.clone();
    at.extend(path.is_in_inline_module.then_some("{inline}"));
    for (position, &name) in path.names.iter().enumerate() {
        let child = [&at[..], &[name]].concat();
        match name {
            "crate" => at.clear(),
            "super" => drop(at.pop()),
            "self" => {}
            _ if files.contains_key(&child) => at = child,
            // Another crate's, or a name whose `use` is a path of its own.
            _ if position == 0 => return None,
            _ => {
                let is_import = |it: &&Spelt| it.imports == Some(name) && !it.is_in_inline_module;
                return match files.get(&at)?.iter().find(is_import) {
                    Some(import) => home(files, &at, import),
                    None => Some(at),
                };
            }
        }
    }
    Some(at)
}

fn paths_in(source: &str) -> Vec<Spelt<'_>> {
    let (mut outer, mut inline, mut is_inline) = (Vec::new(), Vec::new(), false);
    for line in source.lines() {
        is_inline |= line.starts_with("mod ") && line.ends_with('{');
        if is_inline { &mut inline } else { &mut outer }.extend(tokens(line));
        is_inline &= line != "}";
    }
    let mut paths = Vec::new();
    for (tokens, is_in_inline_module) in [(outer, false), (inline, true)] {
        let (mut rest, mut previous) = (&tokens[..], "");
        while let [first, after @ ..] = rest {
            if is_name(first) && after.starts_with(&[":", ":"]) {
                read_tree(&mut rest, Vec::new(), &mut |names, last| {
                    paths.push(Spelt {
                        names,
                        imports: (previous == "use").then_some(last),
                        is_in_inline_module,
                    });
                });
            } else {
                rest = after;
            }
            previous = first;
        }
    }
    paths
}

/// Reads `a::b` or `a::{b, c::d as e}`, and gives `found` each path with the name that it binds.
fn read_tree<'a>(
    tokens: &mut &[&'a str],
    mut names: Names<'a>,
    found: &mut dyn FnMut(Names<'a>, &'a str),
) {
    while let [name, rest @ ..] = *tokens
        && is_name(name)
    {
        names.push(name);
        let (bound, after) = match rest {
            [":", ":", after @ ..] => (None, after),
            ["as", alias, after @ ..] => (Some(alias), after),
            _ => (Some(name), rest),
        };
        *tokens = after;
        if let Some(bound) = bound {
            return found(names, bound);
        }
    }
    if tokens.first() != Some(&"{") {
        return found(names, "");
    }
    while tokens.split_off_first() != Some(&"}") {
        if tokens.first() != Some(&"}") {
            read_tree(tokens, names.clone(), found);
        }
    }
}

/// Names and single marks, without comments.
fn tokens(line: &str) -> Vec<&str> {
    let (mut tokens, mut rest) = (Vec::new(), line.trim_start());
    while let Some(first) = rest.chars().next().filter(|_| !rest.starts_with("//")) {
        let name_len = rest.find(|it| !is_in_name(it)).unwrap_or(rest.len());
        let (token, after) = rest.split_at(name_len.max(first.len_utf8()));
        tokens.push(token);
        rest = after.trim_start();
    }
    tokens
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn is_name(token: &str) -> bool {
    token.starts_with(is_in_name)
}
