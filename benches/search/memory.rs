//! The peak resident memory of whole searches, against stateright's, on Linux.

#[allow(dead_code, reason = "only a throughput needs the number of states")]
mod cases;

use harness::probe;

fn main() {
    probe::main(&[("search-memory", search_memory)]);
}

fn search_memory() {
    for case in cases::all() {
        for entry in case.entries {
            probe::record_peak_memory("search-memory", case.name, entry.name, entry.search);
        }
    }
}
