//! The workloads with their answers, and the entries that solve each.

use std::sync::atomic::AtomicU64;

use harness::is_measuring;

use crate::libraries::{Counted, Library, Ours, Pathfinding};
use crate::{grids, puzzles};

#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Crucible,
    Puzzles,
    Hanoi,
    Deepening,
    Slow,
    Queries,
    OpenGround,
    Obstacles,
    TinyQueries,
    Hills,
    Floats,
    Pancakes,
    Words,
    Corridor,
    Strip,
}

/// How many rounds of arithmetic take about 5 µs.
const SLOW_ROUNDS: u32 = 1400;

impl Case {
    pub const ALL: [Self; 15] = [
        Self::Crucible,
        Self::Puzzles,
        Self::Hanoi,
        Self::Deepening,
        Self::Slow,
        Self::Queries,
        Self::OpenGround,
        Self::Obstacles,
        Self::TinyQueries,
        Self::Hills,
        Self::Floats,
        Self::Pancakes,
        Self::Words,
        Self::Corridor,
        Self::Strip,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Crucible => "crucible",
            Self::Puzzles => "puzzles",
            Self::Hanoi => "hanoi",
            Self::Deepening => "idastar",
            Self::Slow => "slow",
            Self::Queries => "queries",
            Self::OpenGround => "open-ground",
            Self::Obstacles => "obstacles",
            Self::TinyQueries => "tiny-queries",
            Self::Hills => "hills",
            Self::Floats => "floats",
            Self::Pancakes => "pancakes",
            Self::Words => "words",
            Self::Corridor => "corridor",
            Self::Strip => "strip",
        }
    }

    /// Solves the workload, and panics on a wrong answer.
    fn solve(self, library: &impl Library) {
        if !is_measuring() {
            assert_eq!(self.solve_small(library), self.solve_small(&Pathfinding));
            return;
        }
        let (found, answer) = match self {
            Self::Crucible => (grids::crucible(library, 400, 0), 2453),
            Self::Puzzles => (puzzles::scrambled_boards(library, 20, 50), 714),
            Self::Hanoi => (puzzles::hanoi(library, 10), 49),
            Self::Deepening => (puzzles::deepening(library, puzzles::KORF_5), 56),
            Self::Slow => (grids::crucible(library, 60, SLOW_ROUNDS), 391),
            Self::Queries => (grids::queries(library, 10_000, 8), 317_734),
            Self::OpenGround => (grids::open_ground(library, 4000), 7998),
            Self::Obstacles => (grids::obstacles(library, 10, 1000), 19_980),
            Self::TinyQueries => (grids::queries(library, 10_000, 2), 104_080),
            Self::Hills => (grids::hills(library, 150), 830),
            Self::Floats => (grids::floats(library, 700), 2531),
            Self::Pancakes => (puzzles::pancakes(library, 300), 4418),
            Self::Words => (puzzles::words(library, "searching"), 120),
            Self::Corridor => (grids::corridor(library, 1, 1_000_000), 1_000_000),
            Self::Strip => (grids::corridor(library, 50, 20_000), 20_000),
        };
        assert_eq!(found, answer, "{}", self.name());
    }

    fn solve_small(self, library: &impl Library) -> u32 {
        match self {
            Self::Crucible | Self::Slow => grids::crucible(library, 20, 1),
            Self::Puzzles => puzzles::scrambled_boards(library, 2, 20),
            Self::Hanoi => puzzles::hanoi(library, 4),
            Self::Deepening => puzzles::deepening(library, puzzles::scramble(0, 20)),
            Self::Queries | Self::TinyQueries => grids::queries(library, 10, 8),
            Self::OpenGround => grids::open_ground(library, 50),
            Self::Obstacles => grids::obstacles(library, 2, 50),
            Self::Hills => grids::hills(library, 20),
            Self::Floats => grids::floats(library, 20),
            Self::Pancakes => puzzles::pancakes(library, 1),
            Self::Words => puzzles::words(library, "paths"),
            Self::Corridor | Self::Strip => grids::corridor(library, 3, 100),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Entry {
    AllCores,
    OneThread,
    Pathfinding,
}

impl Entry {
    pub const ALL: [Self; 3] = [Self::AllCores, Self::OneThread, Self::Pathfinding];

    pub fn name(self) -> &'static str {
        match self {
            Self::AllCores => "pending-queue",
            Self::OneThread => "pending-1t",
            Self::Pathfinding => "pathfinding",
        }
    }

    pub fn solve(self, case: Case) {
        match self {
            Self::AllCores => case.solve(&Ours(0)),
            Self::OneThread => case.solve(&Ours(1)),
            Self::Pathfinding => case.solve(&Pathfinding),
        }
    }

    /// Solves the workload, and returns how often it called `successors`.
    pub fn expansions(self, case: Case) -> u64 {
        fn count(case: Case, library: impl Library) -> u64 {
            let counted = Counted {
                library,
                expansions: AtomicU64::new(0),
            };
            case.solve(&counted);
            counted.expansions.into_inner()
        }
        match self {
            Self::AllCores => count(case, Ours(0)),
            Self::OneThread => count(case, Ours(1)),
            Self::Pathfinding => count(case, Pathfinding),
        }
    }
}
