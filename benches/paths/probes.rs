//! The peak memory and the expansions of shortest paths, against the `pathfinding` crate's.

#[allow(dead_code, reason = "not every workload is probed")]
mod cases;
mod grids;
mod libraries;
mod puzzles;

use harness::probe;

use self::cases::{Case, Entry};

fn main() {
    probe::main(&[("paths-memory", memory), ("paths-expansions", expansions)]);
}

fn memory() {
    for case in [Case::Crucible, Case::Puzzles, Case::Hanoi, Case::Floats] {
        for entry in Entry::ALL {
            probe::record_peak_memory("paths-memory", case.name(), entry.name(), || {
                entry.solve(case);
            });
        }
    }
}

fn expansions() {
    let cases = [
        Case::Puzzles,
        Case::Deepening,
        Case::Queries,
        Case::OpenGround,
        Case::Obstacles,
        Case::Hills,
        Case::Floats,
        Case::Pancakes,
    ];
    for case in cases {
        let textbook = Entry::Pathfinding.expansions(case) as f64;
        for entry in [Entry::AllCores, Entry::OneThread] {
            let ratio = entry.expansions(case) as f64 / textbook;
            probe::record(
                "paths-expansions",
                case.name(),
                entry.name(),
                ratio,
                "times",
            );
        }
    }
}
