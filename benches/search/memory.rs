//! The peak resident memory of whole searches, against stateright's, on Linux.
//!
//! Each search has a process to itself, so that none inherits another's heap.

#[allow(dead_code, reason = "only a throughput needs the number of states")]
mod cases;

use std::env;
use std::process::Command;

use harness::probe;

/// Names the search that a child process is to run.
const SEARCH: &str = "PENDING_QUEUE_SEARCH";

fn main() {
    probe::main(&[("search-memory", search_memory)]);
}

fn search_memory() {
    if peak_resident_bytes().is_none() {
        return;
    }
    for case in cases::all() {
        for entry in case.entries {
            let id = format!("{}/{}", case.name, entry.name);
            match env::var(SEARCH) {
                Ok(wanted) if wanted == id => {
                    (entry.search)();
                    let peak = peak_resident_bytes().expect("it was there before");
                    probe::record("search-memory", case.name, entry.name, peak, "bytes");
                }
                Ok(_) => {}
                Err(_) => {
                    let mut child = Command::new(env::current_exe().expect("it has a path"));
                    let status = child.args(env::args().skip(1)).env(SEARCH, &id).status();
                    assert!(status.is_ok_and(|status| status.success()), "{id} failed");
                }
            }
        }
    }
}

/// The most memory that this process has had, on Linux.
fn peak_resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(1024.0 * line.split_whitespace().next()?.parse::<f64>().ok()?)
}
