//! The `original-queue` search with 2 threads and 3 nodes, on all cores: as it ships, with its
//! queue replaced by crossbeam-deque, and against stateright's search of the same model.

mod on_crossbeam;
mod on_stateright;
mod stand_in;

use std::num::NonZero;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};
use pending_check::models;
use pending_queue::search;

#[derive(Debug, PartialEq)]
struct Counts {
    states: u64,
    transitions: u64,
}

const THREADS: u8 = 2;
const NODES: u8 = 3;

/// What Rumur finds at that size.
const EXPECTED: Counts = Counts {
    states: 4_415_381,
    transitions: 9_519_244,
};

fn model() -> models::original_queue::OriginalQueue<2> {
    models::original_queue::OriginalQueue::new(models::Variant {
        threads: THREADS,
        nodes: NODES,
        ..Default::default()
    })
}

fn as_shipped(workers: usize) -> Counts {
    let report = search::Search::new().workers(workers).run(&model());
    assert!(report.verdict.is_ok());
    Counts {
        states: report.states,
        transitions: report.transitions,
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let workers = std::thread::available_parallelism().map_or(1, NonZero::get);
    let mut group = criterion.benchmark_group("search");
    group
        .sampling_mode(SamplingMode::Flat)
        .sample_size(10)
        .warm_up_time(Duration::from_secs(1))
        .measurement_time(Duration::from_secs(8))
        .throughput(Throughput::Elements(EXPECTED.states));
    let mut measure = |name, explore: fn(usize) -> Counts| {
        group.bench_function(name, |b| b.iter(|| assert_eq!(explore(workers), EXPECTED)));
    };
    measure("pending-queue", as_shipped);
    measure("crossbeam-fifo", on_crossbeam::explore);
    measure("stateright", on_stateright::explore);
    group.finish();
    criterion.final_summary();
}
