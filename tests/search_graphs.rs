//! The search against a sequential one, on seeded random graphs.

#![cfg(feature = "search")]

use std::collections::BTreeMap;

use support::{graph, watched};

fn bytes(seed: u64, most_nodes: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut bytes = vec![0; rng.usize(..graph::NODE * most_nodes)];
    rng.fill(&mut bytes);
    bytes
}

#[test]
fn small_graphs_end_in_every_way() {
    watched(|| {
        let mut kinds = BTreeMap::new();
        for seed in 0..6000 {
            println!("seed {seed}");
            *kinds.entry(graph::explore(&bytes(seed, 100))).or_insert(0) += 1;
        }
        assert_eq!(kinds.len(), 13, "{kinds:?}");
        assert!(kinds.values().all(|&cases| cases >= 20), "{kinds:?}");
    });
}

#[test]
fn large_graphs_fill_batches_and_grow_tables() {
    watched(|| {
        for seed in 0..32 {
            println!("seed {seed}");
            let mut bytes = bytes(seed, 30_000);
            // Three initial states, and no slow states, colliding hashes or faults but goals.
            bytes[0] &= 0b1010_0000;
            bytes[1] = 2;
            // Each order, with and without fingerprints, and each sort of symmetry.
            bytes[8] = seed as u8;
            graph::check(&bytes);
        }
    });
}

#[test]
fn short_inputs_are_graphs_too() {
    watched(|| {
        for length in 0..graph::HEADER + 3 * graph::NODE {
            for byte in [0, 1, 7, 255] {
                graph::check(&vec![byte; length]);
            }
        }
    });
}
