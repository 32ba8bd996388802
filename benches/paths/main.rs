//! The time of shortest paths, against the `pathfinding` crate's with the same closures. It includes
//! freeing the states.

#[allow(dead_code, reason = "only a probe counts expansions")]
mod cases;
mod grids;
mod libraries;
mod puzzles;

use std::time::Instant;

use harness::{Row, Suite};

use self::cases::{Case, Entry};

fn main() {
    let mut suite = Suite::from_args();
    for case in Case::ALL {
        let mut row = Row::new(case.name(), 1);
        for entry in Entry::ALL {
            row.add(entry.name(), move || {
                let start = Instant::now();
                entry.solve(case);
                start.elapsed()
            });
        }
        suite.measure(row);
    }
}
