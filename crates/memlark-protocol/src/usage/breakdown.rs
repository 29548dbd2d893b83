//! Adding up the keys under a prefix, and choosing the rows to show.

use super::shape::{ANY, is_delimiter, split_word, strip_prefix};
use super::tree::{Node, Tree};
use super::{ListedItem, Row, Tally, Usage, write_shape};

/// Groups the items under a prefix by the next part of their keys, and adds up each group. Its
/// memory is bounded, whatever the keys.
#[derive(Clone)]
pub struct Breakdown {
    prefix: Box<[u8]>,
    /// The prefix has a literal where shapes have `*`, as `user:123:` does. Traffic is counted by
    /// shape, so it is unknown for such a prefix.
    is_particular: bool,
    tree: Tree,
    /// Until `finish`, only its `biggest` is filled in.
    usage: Usage,
    shape: Vec<u8>,
}

impl Breakdown {
    /// For the keys that start with `prefix`, in which `*` stands for a part that varies.
    pub fn new(prefix: &[u8]) -> Self {
        let prefix = prefix.strip_suffix(&[ANY]).unwrap_or(prefix);
        let mut shape = Vec::new();
        write_shape(&mut shape, prefix);
        Self {
            prefix: prefix.into(),
            is_particular: shape != prefix,
            tree: Tree::default(),
            usage: Usage::default(),
            shape,
        }
    }

    /// Counts an item, if it is under the prefix.
    pub fn add_item(&mut self, item: &ListedItem<'_>) {
        // What comes before the first `*` is compared with the key itself.
        let literal_len = self.prefix.iter().take_while(|&&it| it != ANY).count();
        let (literal, pattern) = self.prefix.split_at(literal_len);
        let after_literal = item.key.strip_prefix(literal);
        write_shape(&mut self.shape, item.key);
        let rest = match (strip_prefix(&self.shape, &self.prefix), after_literal) {
            (Some(rest), _) => rest,
            (None, Some(key)) if !self.shape.starts_with(literal) => {
                write_shape(&mut self.shape, key);
                let Some(rest) = strip_prefix(&self.shape, pattern) else {
                    return;
                };
                self.is_particular = true;
                rest
            }
            (None, _) => return,
        };
        self.tree.add(rest, Tally::of(item));
        self.usage.offer_key(item.key, item.bytes);
    }

    /// About how much memory it takes.
    pub fn size(&self) -> usize {
        self.tree.size()
    }

    /// Like [`Breakdown::finish`], with the hits, misses and evictions of each
    /// [shape](write_shape) of key.
    pub fn finish_with_traffic(mut self, traffic: &[(Box<[u8]>, Tally)]) -> Usage {
        self.usage.has_traffic = !self.is_particular;
        for (shape, tally) in traffic.iter().filter(|_| self.usage.has_traffic) {
            if let Some(rest) = strip_prefix(shape, &self.prefix) {
                self.tree.add(rest, *tally);
            }
        }
        self.finish()
    }

    /// What has been counted.
    pub fn finish(mut self) -> Usage {
        self.tree.finish();
        self.usage.total = self.tree.root.tally;
        add_rows(&self.tree.root, &self.prefix, &mut self.usage.rows);
        self.usage.finish_rows();
        self.usage
    }
}

/// Adds a row for each child, named by the longest prefix that its keys share. An only child, or
/// one with no letters in its name, would tell the reader nothing, so its children get the rows.
fn add_rows(parent: &Node, path: &[u8], rows: &mut Vec<Row>) {
    for (segment, child) in &parent.children {
        let (mut last, mut node, mut prefix) = (&**segment, &**child, [path, segment].concat());
        while let Some(only) = node.only_child() {
            (last, node) = only;
            prefix.extend_from_slice(last);
        }
        let is_letter = |&byte: &u8| !is_delimiter(byte) && !byte.is_ascii_digit() && byte != ANY;
        let says_nothing =
            parent.only_child().is_some() || !prefix[path.len()..].iter().any(is_letter);
        if says_nothing && !node.children.is_empty() {
            add_rows(node, &prefix, rows);
        } else {
            rows.push(Row {
                prefix,
                narrows: !split_word(last).1.is_empty(),
                tally: node.tally,
            });
        }
    }
}
