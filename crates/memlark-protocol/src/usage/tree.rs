//! Tallies by the segments of shapes, in bounded memory.
//!
//! A *name* is a word that varies, like `mary` in `user:mary:cart`. It looks like any other word,
//! so it is recognised by its siblings: where many different words each have very few items, they
//! are merged into one `*`. If the tree is still too large, its lightest branches are cut, and
//! count only in their parents.

use std::mem;

use super::Tally;
use super::shape::{ANY, is_strong, split_segment, split_word};

/// A tree that reaches this many nodes is pruned to half as many.
const MOST_NODES: usize = 4096;

/// Further segments are not told apart.
const MOST_LEVELS: usize = 12;

/// This many rare words under one node are taken for names.
const CROWD: usize = 32;

/// While keys are still being added, this many of the heaviest words under each node are not
/// merged, since a word that has only begun to appear may yet be common.
const SPARED: usize = 64;

/// A branch's weight is divided by this for every fork above it, since only the first fork is
/// shown.
const FORK_DISCOUNT: f64 = 16.0;

#[derive(Clone, Default)]
pub(super) struct Tree {
    pub(super) root: Node,
    nodes: usize,
}

#[derive(Clone, Default)]
pub(super) struct Node {
    /// The figures for all keys that pass through this node.
    pub(super) tally: Tally,
    /// Sorted by segment. A key's last segment has no delimiter, and may be empty.
    pub(super) children: Vec<(Box<[u8]>, Box<Node>)>,
    has_names: bool,
}

impl Tree {
    pub(super) fn add(&mut self, mut shape: &[u8], tally: Tally) {
        let mut node = &mut self.root;
        node.tally.add(tally);
        for _ in 0..MOST_LEVELS {
            let (segment, rest) = split_segment(shape);
            (node, shape) = (node.child(segment, &mut self.nodes), rest);
            node.tally.add(tally);
            if split_word(segment).1.is_empty() {
                break;
            }
        }
        if self.nodes >= MOST_NODES {
            self.shrink();
        }
    }

    /// Merges the names, once all keys have been added.
    pub(super) fn finish(&mut self) {
        self.root.merge_names(true, 0);
    }

    /// About how much memory it takes.
    pub(super) fn size(&self) -> usize {
        self.nodes * 2 * size_of::<Node>()
    }

    fn shrink(&mut self) {
        self.root.merge_names(true, SPARED);
        let mut weights = self.cut(0.0);
        if weights.len() > MOST_NODES / 2 {
            let heaviest_first = |a: &f64, b: &f64| b.total_cmp(a);
            let (_, limit, _) = weights.select_nth_unstable_by(MOST_NODES / 2, heaviest_first);
            weights = self.cut(*limit);
        }
        self.nodes = weights.len();
    }

    /// Cuts the branches that weigh no more than `limit`, and gives the weights of the others.
    fn cut(&mut self, limit: f64) -> Vec<f64> {
        let (whole, mut weights) = (self.root.tally, Vec::new());
        self.root.cut(&whole, 1.0, limit, &mut weights);
        weights
    }
}

impl Node {
    /// The child for a segment. Creating one increments `count`.
    fn child(&mut self, segment: &[u8], count: &mut usize) -> &mut Self {
        let found = (self.children).binary_search_by(|(own, _)| (**own).cmp(segment));
        let at = found.unwrap_or_else(|at| {
            self.children.insert(at, (segment.into(), Box::default()));
            *count += 1;
            at
        });
        &mut self.children[at].1
    }

    fn merge(&mut self, other: Self) {
        self.tally.add(other.tally);
        self.has_names |= other.has_names;
        for (segment, child) in other.children {
            self.child(&segment, &mut 0).merge(*child);
        }
    }

    /// `is_after_strong` is whether the node's own delimiter is a strong one.
    fn merge_names(&mut self, is_after_strong: bool, spared: usize) {
        if self.has_names || self.children.len() >= CROWD + spared {
            let names = self.find_names(spared);
            self.has_names |= names.iter().filter(|&&is_name| is_name).count() >= CROWD;
            if self.has_names {
                let children = mem::take(&mut self.children).into_iter().zip(names);
                let (names, others): (Vec<_>, Vec<_>) = children.partition(|it| it.1);
                self.children = others.into_iter().map(|(child, _)| child).collect();
                for ((segment, name), _) in names {
                    self.merge_name(&segment, *name, is_after_strong);
                }
            }
        }
        for (segment, child) in &mut self.children {
            child.merge_names(segment.iter().any(|&byte| is_strong(byte)), spared);
        }
    }

    /// Whether each child is rare enough to be a name.
    fn find_names(&self, spared: usize) -> Vec<bool> {
        let tallies = || self.children.iter().map(|(_, child)| child.tally);
        let mut shares: Vec<_> = tallies().map(|it| it.share_of(&self.tally)).collect();
        let mut items: Vec<_> = tallies().map(|it| it.items).collect();
        shares.sort_unstable_by(|a, b| b.total_cmp(a));
        items.sort_unstable();
        let most = shares.get(spared).copied().unwrap_or(0.0);
        let usual_items = items.get(items.len() / 2).map_or(1, |&it| it.max(1));
        let is_name = |(segment, child): &(Box<[u8]>, Box<Self>)| {
            let (share, items) = (child.tally.share_of(&self.tally), child.tally.items);
            let is_rare =
                (share < 0.05 && items <= 8) || (share < 0.005 && items <= 16 * usual_items);
            is_rare && share <= most && !matches!(split_word(segment).0, [] | [ANY])
        };
        self.children.iter().map(is_name).collect()
    }

    /// Between strong delimiters, a name such as `mary-ann` runs on over weak ones.
    fn merge_name(&mut self, segment: &[u8], name: Self, is_after_strong: bool) {
        let (_, delimiter) = split_word(segment);
        let runs_on = is_after_strong && !delimiter.iter().any(|&byte| is_strong(byte));
        if runs_on && !name.children.is_empty() {
            for (segment, rest) in name.children {
                self.merge_name(&segment, *rest, true);
            }
        } else {
            let any = [&[ANY], delimiter].concat();
            self.child(&any, &mut 0).merge(name);
        }
    }

    fn cut(&mut self, whole: &Tally, scale: f64, limit: f64, weights: &mut Vec<f64>) {
        let scale_below = match self.children.len() {
            1 => scale,
            _ => scale / FORK_DISCOUNT,
        };
        self.children.retain_mut(|(_, child)| {
            let weight = child.tally.share_of(whole) * scale;
            if weight > limit {
                weights.push(weight);
                child.cut(whole, scale_below, limit, weights);
            }
            weight > limit
        });
        self.children.shrink_to_fit();
    }

    /// Its one child, if every key goes on there.
    pub(super) fn only_child(&self) -> Option<(&[u8], &Self)> {
        match &self.children[..] {
            [(segment, child)] if child.tally == self.tally => Some((segment, child)),
            _ => None,
        }
    }
}
