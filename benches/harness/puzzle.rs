//! The 15-puzzle with the Manhattan distance, and IDA* on it.
//!
//! The positions are from "Depth-first iterative-deepening", by Richard Korf, 1985.

use crate::forks::Fork;
use crate::is_measuring;
use crate::searches::{Counts, Search, join};

const NOWHERE: u8 = 16;

/// For each tile and square, the moves from there to the tile's home. Tile `n` belongs on square `n`.
pub static DISTANCE: [[u8; 16]; 16] = {
    let (mut table, mut index) = ([[0; 16]; 16], 16_u8);
    while index != 0 {
        let (tile, square) = (index / 16, index % 16);
        let moves = (tile / 4).abs_diff(square / 4) + (tile % 4).abs_diff(square % 4);
        table[tile as usize][square as usize] = moves;
        index = index.wrapping_add(1);
    }
    table
};

/// For each square, a bit for each that is next to it.
static NEIGHBOURS: [u16; 16] = {
    let (mut table, mut square) = ([0; 16], 0);
    while square < 16 {
        let bit = 1_u16 << square;
        table[square] = bit << 4 | bit >> 4 | (bit & 0x7777) << 1 | (bit & 0xeeee) >> 1;
        square += 1;
    }
    table
};

/// A position, and the way to it. Two whole words, for the reason given at
/// [`Board`](crate::searches::Board).
#[derive(Clone, Copy)]
pub struct Position {
    /// Four bits for each square. The blank is 0.
    pub tiles: u64,
    /// A byte each for the blank's square, its last square, the moves made and the estimate.
    rest: u64,
}

impl Position {
    pub fn new(tiles: [u8; 16]) -> Self {
        let squares = || tiles.iter().map(|&tile| usize::from(tile)).enumerate();
        let blank = squares()
            .position(|(_, tile)| tile == 0)
            .expect("one square is blank");
        let estimate = squares().map(|(square, tile)| DISTANCE[tile][square]).sum();
        let tiles = squares().map(|(square, tile)| (tile as u64) << (4 * square));
        Self::of(tiles.sum(), [blank as u8, NOWHERE, 0, estimate])
    }

    #[inline(always)]
    fn of(tiles: u64, rest: [u8; 4]) -> Self {
        let rest = u32::from_le_bytes(rest).into();
        Self { tiles, rest }
    }

    #[inline(always)]
    pub fn moves(self) -> u8 {
        (self.rest >> 16) as u8
    }

    /// No fewer moves are left. It is zero only at the goal.
    #[inline(always)]
    pub fn estimate(self) -> u8 {
        (self.rest >> 24) as u8
    }

    /// Each position one move on, but for the one that this came from.
    #[inline(always)]
    pub fn for_each_next(self, mut visit: impl FnMut(Self)) {
        let [blank, last, moves, estimate] = (self.rest as u32).to_le_bytes();
        let to = usize::from(blank % 16);
        let mut squares = u32::from(NEIGHBOURS[to]) & !(1 << (last % 32));
        while squares != 0 {
            let from = squares.trailing_zeros() as usize % 16;
            squares &= squares - 1;
            let tile = self.tiles >> (4 * from) & 15;
            let distances = &DISTANCE[tile as usize];
            let estimate = estimate + distances[to] - distances[from];
            let tiles = self.tiles ^ tile << (4 * from) ^ tile << (4 * to);
            visit(Self::of(tiles, [from as u8, blank, moves + 1, estimate]));
        }
    }
}

/// The nodes of each iteration, from a bound of 43 moves up in twos.
const NODES: [u32; 7] = [1, 429, 6485, 70_297, 632_572, 4_994_961, 36_205_650];

/// IDA* from Korf's position 2: each iteration goes every way that may reach the goal within its
/// bound. The answer is the number of solutions, and the depth is their length.
#[derive(Clone, Copy)]
pub struct Deepening {
    first_bound: u8,
    bound: u8,
}

impl Deepening {
    /// All the iterations, and the whole of the last: 41,910,395 nodes.
    pub fn standard() -> Self {
        Self {
            first_bound: 43,
            bound: if is_measuring() { 55 } else { 47 },
        }
    }

    #[inline(always)]
    fn count(counts: &mut Counts, position: Position) {
        *counts = match position.estimate() {
            0 => *counts + Counts::new(1, 1, position.moves().into()),
            _ => *counts + Counts::new(1, 0, 0),
        };
    }

    #[inline(always)]
    fn for_each_child(self, position: Position, mut visit: impl FnMut(Position)) {
        position.for_each_next(|next| {
            if next.moves() + next.estimate() <= self.bound {
                visit(next);
            }
        });
    }

    fn recurse(self, counts: &mut Counts, position: Position) {
        Self::count(counts, position);
        self.for_each_child(position, |child| self.recurse(counts, child));
    }

    #[inline]
    fn fork_over<F: Fork>(self, scope: &mut F::Scope<'_>, children: &[Position]) -> Counts {
        match *children {
            [] => Counts::default(),
            [only] => self.fork::<F>(scope, only),
            [first, ref others @ ..] => join::<F>(
                scope,
                move |scope| self.fork::<F>(scope, first),
                move |scope| self.fork_over::<F>(scope, others),
            ),
        }
    }
}

impl Search for Deepening {
    type Node = Position;

    fn name(self) -> String {
        "ida".into()
    }

    fn expected(self) -> Counts {
        let [first, last] = [self.first_bound, self.bound].map(|it| usize::from(it - 43) / 2);
        let (solutions, moves) = if self.bound == 55 { (17, 55) } else { (0, 0) };
        Counts::new(NODES[first..=last].iter().sum(), solutions, moves)
    }

    fn stages(self) -> impl Iterator<Item = Self> {
        (self.first_bound..=self.bound)
            .step_by(2)
            .map(|bound| Self {
                first_bound: bound,
                bound,
            })
    }

    fn root(self) -> Position {
        Position::new([13, 5, 4, 10, 9, 12, 8, 14, 2, 3, 7, 1, 0, 15, 11, 6])
    }

    #[inline(always)]
    fn visit(self, counts: &mut Counts, position: Position, push: impl FnMut(Position)) {
        Self::count(counts, position);
        self.for_each_child(position, push);
    }

    fn fork<F: Fork>(self, scope: &mut F::Scope<'_>, position: Position) -> Counts {
        let mut counts = Counts::default();
        if F::is_cut_off(scope) {
            self.recurse(&mut counts, position);
            return counts;
        }
        let (mut children, mut count) = ([position; 4], 0);
        self.visit(&mut counts, position, |child| {
            children[count % 4] = child;
            count += 1;
        });
        counts + self.fork_over::<F>(scope, &children[..count])
    }
}
