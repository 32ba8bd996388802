//! Random graphs, searched in many short runs, against the sequential search.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fastrand::Rng;
use pending_queue::search::{Checkpoint, Limit, Report, Verdict};
use support::graph::{self, Case, Edge, State};
use support::watched;

/// Stops each run after some actions, or at a narrower limit, until one ends by itself.
fn in_short_runs(case: &mut Case, rng: &mut Rng, folder: &Path) -> Report<State, Edge> {
    let mut budget = 4;
    loop {
        let interval = Duration::from_micros(rng.choice([0, 300, 1 << 30]).unwrap());
        let checkpoint = Checkpoint::new(folder, "graph").every(interval);
        let mut search = case.search().workers(rng.usize(1..6));
        let is_narrowed = rng.u8(..4) == 0;
        if is_narrowed && rng.bool() {
            search = search.max_states(rng.u64(..budget).min(case.max_states));
        } else if is_narrowed {
            search = search.max_depth(rng.u64(..6).min(case.max_depth));
        }
        let left = Arc::new(AtomicU64::new(rng.u64(..budget)));
        let (handle, count) = (search.stop_handle(), Arc::clone(&left));
        case.graph.on_apply = Some(Box::new(move || {
            if count.fetch_sub(1, Relaxed) == 0 {
                handle.stop();
            }
        }));
        let report = search
            .run_with_checkpoint(&case.graph, &checkpoint)
            .unwrap();
        // A stop may also cut short the search for a shorter trace than an assertion's.
        let was_stopped = left.load(Relaxed) > budget;
        if !is_narrowed && !was_stopped {
            return report;
        }
        let is_stopped = report.verdict == Verdict::Incomplete(Limit::Stopped);
        assert!(was_stopped || !is_stopped);
        budget += budget / 2;
    }
}

/// Returns the ways in which the cases ended that took over some states.
fn resumed_kinds(seeds: u64, most_nodes: usize, adjust: fn(&mut [u8])) -> BTreeSet<graph::Kind> {
    let mut kinds = BTreeSet::new();
    for seed in 0..seeds {
        println!("seed {seed}");
        let (mut rng, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let mut bytes = vec![0; graph::HEADER + rng.usize(..graph::NODE * most_nodes)];
        rng.fill(&mut bytes);
        // Breadth-first.
        bytes[8] &= !1;
        adjust(&mut bytes);
        let mut case = Case::from(bytes.as_slice());
        let report = in_short_runs(&mut case, &mut rng, folder.path());
        let kind = graph::judge(&case, &report);
        kinds.extend((report.resumed_states > 0).then_some(kind));
    }
    kinds
}

#[test]
fn small_graphs_end_in_every_way() {
    watched(|| {
        let kinds = resumed_kinds(600, 100, |_| {});
        assert!(kinds.len() >= 10, "{kinds:?}");
    });
}

#[test]
fn large_graphs_fill_blocks() {
    watched(|| {
        // No slow states, colliding hashes, limits or faults but goals.
        let kinds = resumed_kinds(10, 30_000, |bytes| (bytes[0], bytes[1]) = (128, 2));
        assert!(kinds.contains(&graph::Kind::Ok), "{kinds:?}");
    });
}
