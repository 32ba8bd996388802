//! The Murphi model's variables, as fields of a packed state.
//!
//! In Murphi "undefined" is a value like any other, so each type here has it, as zero bits. The
//! locals of `enqueue` and `dequeue` share fields, since the program counter says whose they are
//! and the others are undefined. For the same reason `queue` and `attempts` can use 0 for it.

use std::fmt;

use super::super::Variant;
use super::super::packed::{Field, Layout, Value};

pub const MAX_NODES: usize = 6;

/// A pointer to a node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node(u8);

/// A head and a tail, which one CAS changes together.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Ends {
    pub head: Node,
    pub tail: Node,
}

/// A value that may be undefined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Maybe<T>(pub Option<T>);

/// The model's `label_t`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Pc {
    Idle,
    Enqueue2, Enqueue3, Enqueue4, Enqueue5, Enqueue6, Enqueue7, Enqueue8, Enqueue9, Enqueue10,
    Enqueue11,
    Dequeue2, Dequeue3, Dequeue4, Dequeue5, Dequeue6, Dequeue7, Dequeue8,
    Reclaim1, Reclaim2, Reclaim3, Reclaim4, Reclaim5,
}

pub struct Fields {
    pub layout: Layout,
    /// For each node.
    pub next: Vec<Field<Node>>,
    pub free: Field<NodeSet>,
    pub queues: Vec<Field<Ends>>,
    pub threads: Vec<Locals>,
}

pub struct Locals {
    pub pc: Field<Pc>,
    pub frozen: Field<bool>,
    pub hazard: Field<Node>,
    pub deferred: Vec<Field<Node>>,
    pub queue: Field<u8>,
    pub ends: Field<Ends>,
    pub ends_check: Field<Ends>,
    pub new: Field<Ends>,
    pub n: Field<Node>,
    pub attempts: Field<u8>,
    pub i: Field<Maybe<u8>>,
    pub j: Field<Maybe<u8>>,
    pub conflict: Field<Maybe<bool>>,
}

impl Fields {
    pub fn new(Variant { threads, nodes, .. }: Variant) -> Self {
        let (node, last) = (Node::at(MAX_NODES - 1), threads - 1);
        let ends = Ends::both(node);
        let mut layout = Layout::default();
        let l = &mut layout;
        Self {
            next: Vec::from_iter((0..nodes).map(|n| l.field(format!("node{n}.next"), node))),
            free: l.field("free".to_owned(), NodeSet::first(nodes.into())),
            queues: Vec::from_iter((0..threads).map(|q| l.field(format!("queue[{q}]"), ends))),
            threads: Vec::from_iter((0..threads).map(|thread| {
                let name = |local: &str| format!("thread[{thread}].{local}");
                let deferred = |i| name(&format!("deferred[{i}]"));
                Locals {
                    pc: l.field(name("pc"), Pc::Reclaim5),
                    frozen: l.field(name("frozen"), true),
                    hazard: l.field(name("hazard"), node),
                    deferred: (0..threads).map(|i| l.field(deferred(i), node)).collect(),
                    queue: l.field(name("queue"), last),
                    ends: l.field(name("ends"), ends),
                    ends_check: l.field(name("ends_check"), ends),
                    new: l.field(name("new"), ends),
                    n: l.field(name("n"), node),
                    attempts: l.field(name("attempts"), last),
                    i: l.field(name("i"), Maybe(Some(last))),
                    j: l.field(name("j"), Maybe(Some(last))),
                    conflict: l.field(name("conflict"), Maybe(Some(true))),
                }
            })),
            layout,
        }
    }
}

impl Node {
    pub const UNDEFINED: Self = Self(0);
    pub const NULL: Self = Self(1);

    pub fn at(index: usize) -> Self {
        Self(index as u8 + 2)
    }

    /// `None` for null and undefined.
    pub fn index(self) -> Option<usize> {
        usize::from(self.0).checked_sub(2)
    }
}

impl Ends {
    pub const UNDEFINED: Self = Self::both(Node::UNDEFINED);
    pub const EMPTY: Self = Self::both(Node::NULL);

    pub const fn both(node: Node) -> Self {
        Self {
            head: node,
            tail: node,
        }
    }
}

/// A bit for each node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NodeSet(u8);

impl NodeSet {
    pub const EMPTY: Self = Self(0);

    pub fn first(count: usize) -> Self {
        Self((1 << count) - 1)
    }

    /// Empty for null and undefined.
    pub fn of(node: Node) -> Self {
        Self((1 << node.0) >> 2)
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn contains(self, node: Node) -> bool {
        self.meets(Self::of(node))
    }

    /// The lowest node, and the set without it.
    pub fn split_first(self) -> Option<(Node, Self)> {
        let rest = self.0 & self.0.checked_sub(1)?;
        Some((Node::at(self.0.trailing_zeros() as usize), Self(rest)))
    }
}

impl Value for Node {
    fn encode(self) -> u8 {
        self.0
    }

    fn decode(bits: u8) -> Self {
        Self(bits)
    }
}

impl Value for NodeSet {
    fn encode(self) -> u8 {
        self.0
    }

    fn decode(bits: u8) -> Self {
        Self(bits)
    }
}

impl Value for Ends {
    fn encode(self) -> u8 {
        self.head.0 << 3 | self.tail.0
    }

    fn decode(bits: u8) -> Self {
        Self {
            head: Node(bits >> 3),
            tail: Node(bits & 7),
        }
    }
}

impl<T: Value> Value for Maybe<T> {
    fn encode(self) -> u8 {
        self.0.map_or(0, |value| value.encode() + 1)
    }

    fn decode(bits: u8) -> Self {
        Self(bits.checked_sub(1).map(T::decode))
    }
}

impl Value for Pc {
    fn encode(self) -> u8 {
        self as u8
    }

    #[rustfmt::skip]
    fn decode(bits: u8) -> Self {
        use Pc::*;
        const ALL: [Pc; 23] = [
            Idle,
            Enqueue2, Enqueue3, Enqueue4, Enqueue5, Enqueue6, Enqueue7, Enqueue8, Enqueue9,
            Enqueue10, Enqueue11,
            Dequeue2, Dequeue3, Dequeue4, Dequeue5, Dequeue6, Dequeue7, Dequeue8,
            Reclaim1, Reclaim2, Reclaim3, Reclaim4, Reclaim5,
        ];
        ALL[usize::from(bits)]
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.index() {
            Some(index) => write!(f, "node{index}"),
            None if *self == Self::NULL => f.write_str("null"),
            None => f.write_str("undefined"),
        }
    }
}

impl fmt::Display for NodeSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members = (0..MAX_NODES).map(Node::at).filter(|&n| self.contains(n));
        let names: Vec<_> = members.map(|node| node.to_string()).collect();
        write!(f, "{{{}}}", names.join(", "))
    }
}

impl fmt::Display for Ends {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UNDEFINED => f.write_str("undefined"),
            Self { head, tail } => write!(f, "({head}, {tail})"),
        }
    }
}

impl<T: fmt::Display> fmt::Display for Maybe<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(value) => value.fmt(f),
            None => f.write_str("undefined"),
        }
    }
}

/// As the model names its rules: "enqueue block 2".
impl fmt::Display for Pc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = format!("{self:?}").to_lowercase();
        match name.find(|c: char| c.is_ascii_digit()) {
            Some(digit) => write!(f, "{} block {}", &name[..digit], &name[digit..]),
            None => f.write_str(&name),
        }
    }
}
