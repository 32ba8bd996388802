//! A* on the 15-puzzle, in the order of the least whole length and then of the least estimate.

use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use harness::is_measuring;
use harness::puzzle::Position;

use crate::Problem;

/// About how many positions a sequential search expands.
pub const EXPANDED: u64 = 1_000_000;

/// A position, and the fewest moves by which it has been reached. No position is 0.
#[derive(Default)]
struct Slot {
    tiles: AtomicU64,
    moves: AtomicU8,
}

pub struct AStar {
    first: Position,
    answer: u8,
    /// With linear probing, and never half full.
    table: Vec<Slot>,
    /// The length of the best solution so far.
    bound: AtomicU8,
}

impl AStar {
    /// Korf's position 6, or for a test one that is 6 moves from the goal.
    pub fn new() -> Self {
        let (tiles, answer, slots) = match is_measuring() {
            true => (
                [14, 7, 1, 9, 12, 3, 6, 15, 8, 11, 2, 5, 10, 0, 4, 13],
                52,
                1 << 23,
            ),
            false => (
                [1, 2, 3, 7, 4, 5, 6, 11, 8, 9, 10, 15, 12, 13, 14, 0],
                6,
                1 << 20,
            ),
        };
        Self {
            first: Position::new(tiles),
            answer,
            table: (0..slots).map(|_| Slot::default()).collect(),
            bound: AtomicU8::new(u8::MAX),
        }
    }

    /// Finds the position's slot, or claims one.
    #[inline(always)]
    fn fewest_moves<const SHARED: bool>(&self, Position { tiles, .. }: Position) -> &AtomicU8 {
        let home = ((tiles ^ tiles >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
        for index in home..home + 1000 {
            let slot = &self.table[index & (self.table.len() - 1)];
            let mut found = slot.tiles.load(Relaxed);
            if found == 0 && SHARED {
                let claim = slot.tiles.compare_exchange(0, tiles, Relaxed, Relaxed);
                found = claim.err().unwrap_or(tiles);
            } else if found == 0 {
                slot.tiles.store(tiles, Relaxed);
                found = tiles;
            }
            if found == tiles {
                return &slot.moves;
            }
        }
        panic!("the search has gone so far astray that the table is full")
    }
}

impl Problem for AStar {
    type Item = Position;

    fn start(&self) -> Position {
        for slot in &self.table {
            slot.tiles.store(0, Relaxed);
            slot.moves.store(u8::MAX, Relaxed);
        }
        self.bound.store(u8::MAX, Relaxed);
        self.fewest_moves::<false>(self.first).store(0, Relaxed);
        self.first
    }

    #[inline(always)]
    fn key(position: &Position) -> u64 {
        u64::from(position.moves() + position.estimate()) << 6 | u64::from(position.estimate())
    }

    #[inline(always)]
    fn is_beaten(&self, key: u64) -> bool {
        key >> 6 >= self.bound.load(Relaxed).into()
    }

    #[inline(always)]
    fn expand<const SHARED: bool>(&self, item: Position, mut push: impl FnMut(Position)) -> bool {
        if self.is_beaten(Self::key(&item))
            || self.fewest_moves::<SHARED>(item).load(Relaxed) < item.moves()
        {
            return false;
        }
        if item.estimate() == 0 {
            self.bound.fetch_min(item.moves(), Relaxed);
        }
        item.for_each_next(|next| {
            let (fewest, moves) = (self.fewest_moves::<SHARED>(next), next.moves());
            if moves >= fewest.load(Relaxed) {
                return;
            }
            if !SHARED {
                fewest.store(moves, Relaxed);
            }
            if !SHARED || moves < fewest.fetch_min(moves, Relaxed) {
                push(next);
            }
        });
        true
    }

    fn check(&self) {
        assert_eq!(self.bound.load(Relaxed), self.answer);
    }
}
