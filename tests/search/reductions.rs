//! Fingerprints, depth-first order and symmetry.

use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pending_queue::search::{Failure, Fault, Model, Property, Refusal, Search, Verdict};
use support::watched;

use crate::{WORKERS, graph, modes, path, tree, violation};

#[test]
fn a_long_trace_is_rebuilt_from_fingerprints_and_is_shortest() {
    watched(|| {
        // Each state has from 1 to 40 actions, and no step is longer than 40.
        let mut model = graph(|n| (n + 1..=n + 1 + n * 7 % 40).rev().collect());
        model.bad = Some(30_000);
        let shortest = path(&violation(&model, 1)).len();
        assert!(shortest > 750);
        for workers in WORKERS {
            let report = Search::new().workers(workers).fingerprints().run(&model);
            let found = report.verdict.violation().unwrap();
            assert!(found.replays_on(&model));
            assert_eq!(found.trace.steps.len(), shortest);
        }
    });
}

#[test]
fn the_chance_of_a_collision_is_the_birthday_bound() {
    let chance = |search: Search, size| search.run(&tree(size)).collision_chance;
    assert_eq!(chance(Search::new(), 1000), None);
    assert_eq!(chance(Search::new().fingerprints(), 1), Some(0.0));
    let thousand = chance(Search::new().fingerprints(), 1000).unwrap();
    assert!((thousand / 2.7078e-14 - 1.0).abs() < 1e-4, "{thousand}");
}

/// Counts from 0 to 9,999, in a state made by the function.
struct Counter<S>(fn(u64) -> S, fn(&S) -> u64);

impl<S: Clone + Eq + Hash + Send + Sync> Model for Counter<S> {
    type State = S;
    type Action = ();

    fn initial_states(&self) -> Vec<S> {
        vec![self.0(0)]
    }

    fn actions(&self, _: &S, actions: &mut Vec<()>) {
        actions.push(());
    }

    fn apply(&self, state: &mut S, (): &()) -> Result<(), Failure> {
        *state = self.0((self.1(state) + 1) % 10_000);
        Ok(())
    }
}

#[test]
fn states_that_defeat_a_table_hash_have_their_own_fingerprints() {
    let search = || Search::new().fingerprints();
    let pairs = Counter(|n| (n, 0xc0ac_29b7_c97c_50dd_u64), |pair| pair.0);
    assert_eq!(search().run(&pairs).states, 10_000);
    // Either side of the short code for small numbers.
    let sizes = Counter(
        |n| (n as usize % 500, n as isize / 500 - 10),
        |&(low, high)| low as u64 + 500 * (high + 10) as u64,
    );
    assert_eq!(search().fingerprint_seed(7).run(&sizes).states, 10_000);
}

#[test]
fn a_hash_that_leaves_out_part_of_the_state_is_refused() {
    #[derive(Clone, Debug, PartialEq, Eq)]
    struct Halved(u64);

    impl Hash for Halved {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            (self.0 / 2).hash(hasher);
        }
    }

    let model = Counter(Halved, |state| state.0);
    let report = Search::new().run(&model);
    assert_eq!((report.verdict, report.states), (Verdict::Ok, 10_000));
    let report = Search::new().fingerprints().run(&model);
    assert_eq!(
        report.verdict,
        Verdict::Refused(Refusal::FingerprintCollision)
    );
}

#[test]
fn actions_in_a_changing_order_never_give_a_false_trace() {
    let calls = AtomicU32::new(0);
    let mut model = graph(|n| match calls.fetch_add(1, Relaxed) {
        _ if n > 0 => vec![],
        0 => vec![1, 2],
        _ => vec![2, 1],
    });
    model.bad = Some(2);
    assert_eq!(path(&violation(&model, 1)), [2]);
    calls.store(0, Relaxed);
    let replay = AssertUnwindSafe(|| Search::new().fingerprints().run(&model));
    let message = *panic::catch_unwind(replay)
        .unwrap_err()
        .downcast::<String>()
        .unwrap();
    assert!(message.contains("not deterministic"));
}

#[test]
fn depth_first_reaches_a_leaf_of_a_huge_tree_with_few_states() {
    let model = graph(|n| match n {
        0..0x4000_0000 => vec![2 * n + 1, 2 * n + 2],
        _ => vec![u32::MAX],
    });
    let model = crate::Graph {
        bad: Some(u32::MAX),
        ..model
    };
    let search = Search::new().depth_first().workers(1).max_states(10_000);
    let report = search.run(&model);
    let found = report.verdict.violation().unwrap();
    assert!(found.replays_on(&model));
    assert_eq!((found.trace.steps.len(), report.depth), (31, 31));
}

/// Three counters, which each go up to `top`.
struct Counters {
    top: u8,
    bad: Option<[u8; 3]>,
    canonicalize: fn(&mut [u8; 3]),
}

impl Model for Counters {
    type State = [u8; 3];
    type Action = usize;

    fn initial_states(&self) -> Vec<[u8; 3]> {
        vec![[0; 3]]
    }

    fn actions(&self, state: &[u8; 3], actions: &mut Vec<usize>) {
        actions.extend((0..3).filter(|&n| state[n] < self.top));
    }

    fn apply(&self, state: &mut [u8; 3], &n: &usize) -> Result<(), Failure> {
        state[n] += 1;
        Ok(())
    }

    fn is_end(&self, state: &[u8; 3]) -> bool {
        *state == [self.top; 3]
    }

    fn invariants(&self) -> Vec<Property<'_, [u8; 3]>> {
        vec![Property::new("good", |&(mut state): &[u8; 3]| {
            state.sort_unstable();
            self.bad != Some(state)
        })]
    }

    fn sometimes(&self) -> Vec<Property<'_, [u8; 3]>> {
        let is_spread = |s: &[u8; 3]| s.contains(&0) && s.contains(&self.top);
        vec![Property::new("spread", is_spread)]
    }

    fn canonicalize(&self, state: &mut [u8; 3]) {
        (self.canonicalize)(state);
    }
}

#[test]
fn symmetry_counts_classes_and_traces_real_states() {
    let sorts: [fn(&mut [u8; 3]); 3] = [
        |state| state.sort_unstable(),
        |state| state[..2].sort_unstable(),
        // What this leaves apart depends on which states are visited.
        |state| state.sort_by_key(|n| n % 2),
    ];
    for (canonicalize, states) in sorts.into_iter().zip([220..=220, 550..=550, 220..=1000]) {
        let mut model = Counters {
            top: 9,
            bad: None,
            canonicalize,
        };
        for search in modes() {
            let report = search.run(&model);
            assert_eq!(report.verdict, Verdict::Ok);
            assert!(states.contains(&report.states), "{}", report.states);
            assert!(report.witnesses[0].replays_on(&model));
        }
        model.bad = Some([2, 5, 8]);
        for search in modes() {
            let report = search.run(&model);
            let found = report.verdict.violation().unwrap();
            assert_eq!(found.fault, Fault::Invariant("good".into()));
            assert!(found.replays_on(&model) && found.trace.steps.len() == 15);
        }
    }
}

#[test]
fn a_limit_counts_classes_even_before_a_symmetric_state_is_visited() {
    let model = Counters {
        top: 1,
        bad: None,
        canonicalize: |state| state.sort_unstable(),
    };
    // The first step finds three states, which are one.
    let report = Search::new().max_states(3).run(&model);
    assert_eq!((report.states, report.depth), (3, 2));
}

#[test]
fn a_witness_that_was_tampered_with_does_not_replay() {
    let model = Counters {
        top: 2,
        bad: None,
        canonicalize: |_| {},
    };
    let witness = Search::new().run(&model).witnesses.remove(0);
    assert!(witness.replays_on(&model) && witness.trace.steps.len() == 2);
    let mut copies = [witness.clone(), witness.clone(), witness];
    copies[0].name = "good".into();
    copies[1].trace.steps.pop();
    copies[2].trace.steps.remove(0);
    assert!(!copies.iter().any(|copy| copy.replays_on(&model)));
}
