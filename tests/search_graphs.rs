//! The search against a sequential one, on seeded random graphs.

#![cfg(feature = "search")]

use std::collections::BTreeMap;

use support::{graph, watched};

fn bytes(seed: u64, most_nodes: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = vec![0; rng.usize(..12 * most_nodes)];
    rng.fill(&mut bytes);
    bytes
}

#[test]
fn small_graphs_end_in_every_way() {
    watched(|| {
        let mut kinds = BTreeMap::new();
        for seed in 0..2000 {
            println!("seed {seed}");
            *kinds.entry(graph::explore(&bytes(seed, 100))).or_insert(0) += 1;
        }
        assert_eq!(kinds.len(), 7, "{kinds:?}");
        assert!(kinds.values().all(|&cases| cases >= 20), "{kinds:?}");
    });
}

#[test]
fn large_graphs_fill_batches_and_grow_tables() {
    watched(|| {
        for seed in 0..24 {
            println!("seed {seed}");
            let mut bytes = bytes(seed, 30_000);
            // Three initial states, and no slow states, colliding hashes or faults but goals.
            bytes[0] &= 0b1010_0000;
            bytes[1] = 3;
            graph::check(&bytes);
        }
    });
}

#[test]
fn short_inputs_are_graphs_too() {
    watched(|| {
        for length in 0..40 {
            for byte in [0, 1, 7, 255] {
                graph::check(&vec![byte; length]);
            }
        }
    });
}
