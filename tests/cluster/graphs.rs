//! Random graphs, against the sequential search.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fastrand::Rng;
use pending_queue::search::{Checkpoint, Report, StopHandle};
use support::graph::{self, Case, Edge, Kind, State};
use support::watched;

use crate::together;

/// Breadth-first, and without liveness.
fn bytes(rng: &mut Rng, most_nodes: usize) -> Vec<u8> {
    let mut bytes = vec![0; graph::HEADER + rng.usize(..graph::NODE * most_nodes)];
    rng.fill(&mut bytes);
    bytes[8] &= !1;
    bytes[10] = 0;
    bytes
}

/// Every rank must have the same report, and the right one.
fn judge(case: &Case, reports: &[Report<State, Edge>]) -> Kind {
    let gist = |r: &Report<_, _>| (r.states, r.transitions, r.depth, r.verdict.clone());
    assert!(reports.iter().all(|each| gist(each) == gist(&reports[0])));
    graph::judge(case, &reports[0])
}

fn explore(bytes: &[u8], ranks: usize) -> Kind {
    let case = Case::from(bytes);
    let reports = together(ranks, |rank, cluster| {
        let search = case.search().workers(1 + (rank + bytes.len()) % 3);
        search.run_on(&case.graph, cluster).unwrap()
    });
    judge(&case, &reports)
}

#[test]
fn small_graphs_end_in_every_way() {
    watched(|| {
        let kinds = BTreeSet::from_iter((0..250).map(|seed| {
            println!("seed {seed}");
            explore(
                &bytes(&mut Rng::with_seed(seed), 100),
                1 + seed as usize % 5,
            )
        }));
        assert_eq!(kinds.len(), 9, "{kinds:?}");
    });
}

#[test]
fn large_graphs_fill_packets_and_log_anchors() {
    watched(|| {
        for seed in 0..16 {
            println!("seed {seed}");
            let mut bytes = bytes(&mut Rng::with_seed(seed), 60_000);
            // No slow states, colliding hashes or faults but goals. Each storage and symmetry.
            (bytes[0], bytes[1], bytes[8]) = (bytes[0] & 0b1010_0000, 2, 2 * seed as u8);
            explore(&bytes, 2 + seed as usize % 4);
        }
    });
}

/// Stops one rank after ever more actions, until a run ends by itself.
fn in_short_runs(case: &mut Case, ranks: usize, rng: &mut Rng) -> Vec<Report<State, Edge>> {
    let (folder, mut budget) = (tempfile::tempdir().unwrap(), 100);
    loop {
        let interval = Duration::from_secs(rng.choice([0, 1000, 1000]).unwrap());
        let (stopped, workers) = (rng.usize(..ranks), rng.usize(1..4));
        let shared = Arc::new((AtomicU64::new(0), OnceLock::<StopHandle>::new()));
        let (actions, handle) = &*shared;
        // Each rank takes up to 260 actions to sample the model, twice.
        let (copy, last) = (Arc::clone(&shared), 2 * 260 * ranks as u64 + budget);
        case.graph.on_apply = Some(Box::new(move || {
            if copy.0.fetch_add(1, Relaxed) == last {
                copy.1.get().unwrap().stop();
            }
        }));
        let case = &*case;
        let reports = together(ranks, |rank, cluster| {
            let search = case.search().workers(workers);
            if rank == stopped {
                handle.set(search.stop_handle()).unwrap();
            }
            let checkpoint = Checkpoint::new(folder.path(), "graph").every(interval);
            (search.run_on(&case.graph, cluster.checkpoint(checkpoint))).unwrap()
        });
        if actions.load(Relaxed) <= last {
            return reports;
        }
        budget *= 2;
    }
}

#[test]
fn a_cluster_that_is_stopped_again_and_again_ends_as_one_run_does() {
    watched(|| {
        let mut resumed = BTreeSet::new();
        for seed in 0..48 {
            println!("seed {seed}");
            let rng = &mut Rng::with_seed(seed);
            let mut bytes = bytes(rng, 3000);
            // No goals, slow states or colliding hashes, and few faults, so that traces are long.
            (bytes[0], bytes[3]) = (bytes[0] & 0b0110_0011, 0);
            for node in bytes[graph::HEADER..].chunks_exact_mut(graph::NODE) {
                node[1] = if rng.u8(..16) == 0 { node[1] } else { 128 };
            }
            let mut case = Case::from(&bytes[..]);
            let reports = in_short_runs(&mut case, 1 + seed as usize % 3, rng);
            case.graph.on_apply = None;
            let kind = judge(&case, &reports);
            resumed.extend((reports[0].resumed_states > 20).then_some(kind));
        }
        assert!(
            resumed.contains(&Kind::Ok) && resumed.len() >= 3,
            "{resumed:?}"
        );
    });
}
