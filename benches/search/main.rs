//! The time of whole searches, against stateright's. It includes freeing the states.

mod cases;

use std::time::Instant;

use harness::{Row, Suite};

fn main() {
    let mut suite = Suite::from_args();
    for case in cases::all() {
        let mut row = Row::new(case.name, case.states);
        for entry in case.entries {
            row.add(entry.name, move || {
                let start = Instant::now();
                (entry.search)();
                start.elapsed()
            });
        }
        suite.measure(row);
    }
}
