//! Depth-first searches with known counts, and two of them: a Fibonacci tree and N queens.

use std::iter::Sum;
use std::ops::Add;

use crate::driver::Counter;
use crate::forks::{Fork, Plain};
use crate::is_measuring;
use crate::trees::Tree;

/// What a search has seen. The widths differ for the reason given at
/// [`Tally`](crate::driver::Tally).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    nodes: u32,
    /// The Fibonacci number, the sum, the solutions, or the leaves.
    answer: u64,
    /// Of the deepest leaf or solution, where that is published.
    depth: u16,
}

impl Counts {
    #[inline(always)]
    pub(crate) const fn new(nodes: u32, answer: u64, depth: u16) -> Self {
        Self {
            nodes,
            answer,
            depth,
        }
    }
}

impl Counter for Counts {
    #[inline]
    fn count(&self) -> u64 {
        self.nodes.into()
    }
}

impl Add for Counts {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let depth = self.depth.max(other.depth);
        Self::new(self.nodes + other.nodes, self.answer + other.answer, depth)
    }
}

impl Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

/// A tree whose counts are known, and which can also be walked by recursion.
pub trait Search: Copy + Send + Sync {
    type Node: Copy + Send;

    fn name(self) -> String;
    fn expected(self) -> Counts;
    fn root(self) -> Self::Node;

    /// As [`Tree::stages`].
    fn stages(self) -> impl Iterator<Item = Self> {
        std::iter::once(self)
    }

    /// Counts `node`, and pushes its children.
    fn visit(self, counts: &mut Counts, node: Self::Node, push: impl FnMut(Self::Node));

    /// Counts the subtree of `node` by a recursion that forks.
    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, node: Self::Node) -> Counts;
}

impl<S: Search> Tree for S {
    type Task = S::Node;
    type Tally = Counts;

    fn name(self) -> String {
        Search::name(self)
    }

    fn size(self) -> u64 {
        self.expected().count()
    }

    fn stages(self) -> impl Iterator<Item = Self> {
        Search::stages(self)
    }

    fn capacity(self) -> u64 {
        // Depth first, T3 needs the most: 2,000 at the root and 7 for each of 1,572 levels.
        1 << 14
    }

    fn root(self) -> S::Node {
        Search::root(self)
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, node: S::Node, push: impl FnMut(S::Node)) {
        Search::visit(self, counts, node, push);
    }

    fn check(self, parts: Vec<Counts>) {
        assert_eq!(parts.into_iter().sum::<Counts>(), self.expected());
    }
}

#[inline(always)]
pub(crate) fn join<F: Fork>(
    scope: &mut F::Scope<'_>,
    left: impl FnOnce(&mut F::Scope<'_>) -> Counts + Send,
    right: impl FnOnce(&mut F::Scope<'_>) -> Counts + Send,
) -> Counts {
    let (left, right) = F::join(scope, left, right);
    left + right
}

/// The calls of the naive recursion for a Fibonacci number, with no cut-off.
#[derive(Clone, Copy)]
pub struct Fibonacci(u64);

impl Fibonacci {
    /// The 35th number, which takes 29,860,703 calls.
    pub fn standard() -> Self {
        Self(if is_measuring() { 35 } else { 18 })
    }
}

impl Search for Fibonacci {
    type Node = u64;

    fn name(self) -> String {
        "fib".into()
    }

    fn expected(self) -> Counts {
        let (number, next) = (0..self.0).fold((0, 1), |(a, b), _| (b, a + b));
        Counts::new(2 * next - 1, number.into(), 0)
    }

    fn root(self) -> u64 {
        self.0
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, n: u64, mut push: impl FnMut(u64)) {
        counts.nodes += 1;
        if n < 2 {
            counts.answer += n;
        } else {
            push(n - 1);
            push(n - 2);
        }
    }

    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, n: u64) -> Counts {
        /// The number, and the calls made. A pair comes back in registers.
        fn fib<F: Fork>(scope: &mut F::Scope<'_>, n: u64) -> (u64, u32) {
            if n < 2 {
                return (n, 1);
            } else if F::is_cut_off(scope) {
                return fib::<Plain>(&mut (), n);
            }
            let (left, right) = F::join(
                scope,
                move |scope| fib::<F>(scope, n - 1),
                move |scope| fib::<F>(scope, n - 2),
            );
            (left.0 + right.0, left.1 + right.1 + 1)
        }
        let (number, calls) = fib::<F>(scope, n);
        Counts::new(calls, number, 0)
    }
}

/// Counts the ways to place queens. Every partial placement is a node.
#[derive(Clone, Copy)]
pub struct Queens {
    /// A bit for each column.
    all: u16,
}

/// The squares of the next row that the queens so far attack: along columns, rising diagonals and
/// falling diagonals, in 16 bits each. One word, because crossbeam-deque takes more than twice as long
/// over a struct of three.
#[derive(Clone, Copy, Default)]
pub struct Board(u64);

impl Board {
    #[inline(always)]
    fn lines(self) -> [u16; 3] {
        [0, 16, 32].map(|shift| (self.0 >> shift) as u16)
    }

    /// Puts a queen on the lowest square of `free`, and takes that square out.
    #[inline(always)]
    fn place(self, free: &mut u16) -> Self {
        let square = *free & free.wrapping_neg();
        *free ^= square;
        let [columns, rising, falling] = self.lines().map(|line| line | square);
        Self(u64::from(columns) | (u64::from(rising << 1) << 16) | (u64::from(falling >> 1) << 32))
    }
}

impl Queens {
    /// 14 queens.
    pub fn standard() -> Self {
        let queens = if is_measuring() { 14 } else { 8 };
        let all = (1 << queens) - 1;
        Self { all }
    }

    /// Counts `board`, and returns the free squares of its next row.
    #[inline(always)]
    fn examine(self, counts: &mut Counts, board: Board) -> u16 {
        counts.nodes += 1;
        let [columns, rising, falling] = board.lines();
        counts.answer += u64::from(columns == self.all);
        self.all & !(columns | rising | falling)
    }

    fn recurse(self, counts: &mut Counts, board: Board) {
        let mut free = self.examine(counts, board);
        while free != 0 {
            self.recurse(counts, board.place(&mut free));
        }
    }

    fn fork_over<F: Fork>(self, scope: &mut F::Scope<'_>, board: Board, mut free: u16) -> Counts {
        let child = board.place(&mut free);
        if free == 0 {
            return self.fork::<F>(scope, child);
        }
        join::<F>(
            scope,
            move |scope| self.fork::<F>(scope, child),
            move |scope| self.fork_over::<F>(scope, board, free),
        )
    }
}

impl Search for Queens {
    type Node = Board;

    fn name(self) -> String {
        "queens".into()
    }

    fn expected(self) -> Counts {
        if is_measuring() {
            Counts::new(27_358_553, 365_596, 0)
        } else {
            Counts::new(2057, 92, 0)
        }
    }

    fn root(self) -> Board {
        Board::default()
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, board: Board, mut push: impl FnMut(Board)) {
        let mut free = self.examine(counts, board);
        while free != 0 {
            push(board.place(&mut free));
        }
    }

    #[inline]
    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, board: Board) -> Counts {
        let mut counts = Counts::default();
        if F::is_cut_off(scope) {
            self.recurse(&mut counts, board);
            return counts;
        }
        match self.examine(&mut counts, board) {
            0 => counts,
            free => counts + self.fork_over::<F>(scope, board, free),
        }
    }
}
