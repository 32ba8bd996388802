//! The sum of a complete binary tree of boxed nodes, valued from 1.

use std::sync::LazyLock;

use crate::forks::{Fork, Plain};
use crate::searches::{Counts, Search};
use crate::{is_measuring, sum_below};

pub struct Node {
    value: u64,
    left: Option<Box<Node>>,
    right: Option<Box<Node>>,
}

/// Each subtree lies together, in the order in which a recursion comes to its nodes.
fn grow(levels: u32, last_value: &mut u64) -> Option<Box<Node>> {
    let below = levels.checked_sub(1)?;
    *last_value += 1;
    let (value, left, right) = (*last_value, None, None);
    let mut node = Box::new(Node { value, left, right });
    node.left = grow(below, last_value);
    node.right = grow(below, last_value);
    Some(node)
}

fn levels() -> u32 {
    if is_measuring() { 23 } else { 12 }
}

/// 8,388,607 nodes.
#[derive(Clone, Copy)]
pub struct TreeSum;

impl Search for TreeSum {
    type Node = &'static Node;

    fn name(self) -> String {
        "sum".into()
    }

    fn expected(self) -> Counts {
        Counts::new((1 << levels()) - 1, sum_below(1 << levels()), 0)
    }

    fn root(self) -> &'static Node {
        static ROOT: LazyLock<Option<Box<Node>>> = LazyLock::new(|| grow(levels(), &mut 0));
        ROOT.as_ref().expect("the tree has a level")
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, node: &'static Node, mut push: impl FnMut(&'static Node)) {
        *counts = *counts + Counts::new(1, node.value, 0);
        if let Some(right) = &node.right {
            push(right);
        }
        if let Some(left) = &node.left {
            push(left);
        }
    }

    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, node: &'static Node) -> Counts {
        /// The sum, and the nodes. A pair comes back in registers.
        fn sum<F: Fork>(scope: &mut F::Scope<'_>, node: &Node) -> (u64, u32) {
            if F::is_cut_off(scope) {
                return sum::<Plain>(&mut (), node);
            }
            let (Some(left), Some(right)) = (&node.left, &node.right) else {
                return (node.value, 1);
            };
            let [first, second] = if F::RUNS_RIGHT_FIRST {
                [right, left]
            } else {
                [left, right]
            };
            let (one, other) = F::join(
                scope,
                move |scope| sum::<F>(scope, first),
                move |scope| sum::<F>(scope, second),
            );
            (node.value + one.0 + other.0, 1 + one.1 + other.1)
        }
        let (total, nodes) = sum::<F>(scope, node);
        Counts::new(nodes, total, 0)
    }
}
