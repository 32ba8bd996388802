//! The library's search, compiled from its own source files over crossbeam-deque.

use crate::stand_in::{PendingQueue, Worker};
use crate::{Counts, NODES, THREADS};

#[allow(dead_code, unused_imports, reason = "only part of it is used")]
#[path = "../../src/search/mod.rs"]
mod search;

#[allow(dead_code, reason = "only one model is measured")]
#[path = "../../check/src/models/mod.rs"]
mod models;

pub fn explore(workers: usize) -> Counts {
    let model = models::original_queue::OriginalQueue::<2>::new(models::Variant {
        threads: THREADS,
        nodes: NODES,
        ..Default::default()
    });
    let report = search::Search::new().workers(workers).run(&model);
    assert!(report.verdict.is_ok());
    Counts {
        states: report.states,
        transitions: report.transitions,
    }
}
