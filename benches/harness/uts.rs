//! Unbalanced Tree Search (Olivier and others, 2006): trees whose shape comes from SHA-1.

use std::ops::Range;

use crate::forks::Fork;
use crate::is_measuring;
use crate::searches::{Counts, Search, join};

/// A standard tree, with its published counts.
pub struct Uts {
    name: &'static str,
    seed: u32,
    branching: Branching,
    counts: Counts,
}

enum Branching {
    /// Four children on average, and none at `depth`.
    Geometric { depth: u16 },
    /// 2,000 children at the root. Any other node has `children` with a `chance`, or else none.
    Binomial { children: u32, chance: f64 },
}

/// Shallow and bushy.
pub const T1: Uts = Uts {
    name: "t1",
    seed: 19,
    branching: Branching::Geometric { depth: 10 },
    counts: Counts::new(4_130_071, 3_305_118, 10),
};
/// As [`T1`], and 25 times as large.
pub const T1L: Uts = Uts {
    name: "t1l",
    seed: 29,
    branching: Branching::Geometric { depth: 13 },
    counts: Counts::new(102_181_082, 81_746_377, 13),
};
/// Deep and thin.
pub const T3: Uts = Uts {
    name: "t3",
    seed: 42,
    branching: Branching::Binomial {
        children: 8,
        chance: 0.124_875,
    },
    counts: Counts::new(4_112_897, 3_599_034, 1572),
};
/// As [`T3`], and 27 times as large.
pub const T3L: Uts = Uts {
    name: "t3l",
    seed: 7,
    branching: Branching::Binomial {
        children: 5,
        chance: 0.200_014,
    },
    counts: Counts::new(111_345_631, 89_076_904, 17_844),
};

/// A node of a [`Uts`] tree.
#[derive(Clone, Copy)]
pub struct Node {
    digest: [u32; 5],
    depth: u32,
}

impl Node {
    #[inline(always)]
    fn child(&self, index: u32) -> Self {
        let [a, b, c, d, e] = self.digest;
        Self {
            digest: sha1([a, b, c, d, e, index]),
            depth: self.depth + 1,
        }
    }
}

/// SHA-1 of a few big-endian words. Out of line, so that every queue runs the same instructions.
#[inline(never)]
fn sha1<const WORDS: usize>(message: [u32; WORDS]) -> [u32; 5] {
    let mut block = [0; 64];
    for (bytes, word) in block.chunks_exact_mut(4).zip(message) {
        bytes.copy_from_slice(&word.to_be_bytes());
    }
    block[4 * WORDS] = 0x80;
    block[56..].copy_from_slice(&(32 * WORDS as u64).to_be_bytes());
    let mut state = [0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0];
    sha1::block_api::compress(&mut state, &[block]);
    state
}

/// A [`Uts`] tree, which is cut off near its root unless it is being measured.
#[derive(Clone, Copy)]
pub struct UtsSearch {
    tree: &'static Uts,
    cut_off: u32,
}

impl UtsSearch {
    /// The search of `tree`.
    pub fn new(tree: &'static Uts) -> Self {
        let cut_off = match tree.branching {
            _ if !is_measuring() => 3,
            Branching::Geometric { depth } => depth.into(),
            Branching::Binomial { .. } => u32::MAX,
        };
        Self { tree, cut_off }
    }

    /// Counts `node`, and returns how many children it has.
    #[inline(always)]
    fn examine(self, counts: &mut Counts, node: &Node) -> u32 {
        let uniform = f64::from(node.digest[4] & (u32::MAX >> 1)) / f64::from(1_u32 << 31);
        let children = match self.tree.branching {
            _ if node.depth == self.cut_off => 0,
            Branching::Geometric { .. } => (((1.0 - uniform).ln() / 0.8_f64.ln()) as u32).min(100),
            Branching::Binomial { .. } if node.depth == 0 => 2000,
            Branching::Binomial { children, chance } => children * u32::from(uniform < chance),
        };
        *counts = *counts + Counts::new(1, (children == 0).into(), node.depth as u16);
        children
    }

    fn fork_over<F: Fork>(
        self,
        scope: &mut F::Scope<'_>,
        parent: &Node,
        children: Range<u32>,
    ) -> Counts {
        let Range { start, end } = children;
        if end - start == 1 {
            return self.fork::<F>(scope, parent.child(start));
        }
        let middle = start.midpoint(end);
        join::<F>(
            scope,
            move |scope| self.fork_over::<F>(scope, parent, start..middle),
            move |scope| self.fork_over::<F>(scope, parent, middle..end),
        )
    }

    /// The counts by plain recursion, for a tree that is cut off and so has no published ones.
    fn recurse(self, node: Node) -> Counts {
        let mut counts = Counts::default();
        let children = 0..self.examine(&mut counts, &node);
        counts + children.map(|index| self.recurse(node.child(index))).sum()
    }
}

impl Search for UtsSearch {
    type Node = Node;

    fn name(self) -> String {
        format!("uts-{}", self.tree.name)
    }

    fn expected(self) -> Counts {
        if is_measuring() {
            self.tree.counts
        } else {
            self.recurse(Search::root(self))
        }
    }

    fn root(self) -> Node {
        let digest = sha1([0, 0, 0, 0, self.tree.seed]);
        Node { digest, depth: 0 }
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, node: Node, mut push: impl FnMut(Node)) {
        for index in 0..self.examine(counts, &node) {
            push(node.child(index));
        }
    }

    #[inline]
    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, node: Node) -> Counts {
        let mut counts = Counts::default();
        match self.examine(&mut counts, &node) {
            0 => counts,
            children => counts + self.fork_over::<F>(scope, &node, 0..children),
        }
    }
}
