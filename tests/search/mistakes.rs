//! Models that hash too little, panic, or need a large stack.

use std::hash::{Hash, Hasher};
use std::hint::black_box;
use std::panic::{self, AssertUnwindSafe};
use std::thread;

use pending_queue::search::{Failure, Fault, Model, Property, Refusal, Search, Verdict};
use support::flawed::Twins;
use support::flawed::Wordy;
use support::watched;

use crate::{WORKERS, graph, path, tree};

#[test]
fn a_hash_that_merges_one_state_in_two_hundred_is_refused() {
    watched(|| {
        let (leaves, period) = (1 << 16, 100);
        let model = Twins { leaves, period };
        assert!(Search::new().run(&model).verdict.violation().is_some());
        for (seed, workers) in (0..24).zip(WORKERS.into_iter().cycle()) {
            let search = Search::new().fingerprints().fingerprint_seed(seed);
            let search = match seed % 3 {
                0 => search.depth_first(),
                _ => search,
            };
            let refused = Verdict::Refused(Refusal::FingerprintCollision);
            assert_eq!(search.workers(workers).run(&model).verdict, refused);
        }
    });
}

/// A binary tree in which one leaf in 25,500 has 255 twins, so that one state in 200 is merged.
struct Crowds;

/// Its `Hash` leaves out the second number.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Crowded(u32, u8);

impl Hash for Crowded {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

impl Model for Crowds {
    type State = Crowded;
    type Action = Crowded;

    fn initial_states(&self) -> Vec<Crowded> {
        vec![Crowded(1, 0)]
    }

    fn actions(&self, &Crowded(node, _): &Crowded, actions: &mut Vec<Crowded>) {
        if node < 1 << 18 {
            actions.extend([Crowded(2 * node, 0), Crowded(2 * node + 1, 0)]);
        } else if node % 25_500 == 0 {
            actions.extend((1..=255).map(|twin| Crowded(node, twin)));
        }
    }

    fn apply(&self, state: &mut Crowded, to: &Crowded) -> Result<(), Failure> {
        state.clone_from(to);
        Ok(())
    }

    fn is_end(&self, _: &Crowded) -> bool {
        true
    }
}

#[test]
fn a_hash_that_merges_states_in_a_few_large_groups_is_refused() {
    watched(|| {
        for (seed, workers) in (0..12).zip(WORKERS.into_iter().cycle()) {
            let search = Search::new().fingerprints().fingerprint_seed(seed);
            let refused = Verdict::Refused(Refusal::FingerprintCollision);
            assert_eq!(search.workers(workers).run(&Crowds).verdict, refused);
        }
    });
}

/// A binary tree from 1, which panics in one of its calls, at the node 1,000.
struct Panicky(&'static str);

impl Panicky {
    fn pass(&self, call: &str, node: u32) -> bool {
        assert!(call != self.0 || node != 1000, "{call} at {node}");
        true
    }

    fn property(&self, call: &'static str) -> Vec<Property<'_, u32>> {
        vec![Property::new(call, move |&node| self.pass(call, node))]
    }
}

impl Model for Panicky {
    type State = u32;
    type Action = u32;

    fn initial_states(&self) -> Vec<u32> {
        vec![1]
    }

    fn actions(&self, &node: &u32, children: &mut Vec<u32>) {
        self.pass("actions", node);
        children.extend((2 * node..2 * node + 2).filter(|_| node != 1000 && node < 2048));
    }

    fn apply(&self, node: &mut u32, &child: &u32) -> Result<(), Failure> {
        *node = child;
        self.pass("apply", child);
        Ok(())
    }

    fn is_end(&self, &node: &u32) -> bool {
        self.pass("is_end", node)
    }

    fn invariants(&self) -> Vec<Property<'_, u32>> {
        self.property("invariant")
    }

    fn goals(&self) -> Vec<Property<'_, u32>> {
        self.property("goal")
    }

    fn sometimes(&self) -> Vec<Property<'_, u32>> {
        match self.0 {
            "sometimes" => vec![Property::new("never", |&it| !self.pass("sometimes", it))],
            _ => Vec::new(),
        }
    }

    fn canonicalize(&self, node: &mut u32) {
        self.pass("canonicalize", *node);
    }
}

#[test]
fn a_panic_in_any_call_of_a_visit_can_be_a_violation_with_its_trace() {
    watched(|| {
        let searches: [fn() -> Search<'static>; 3] = [
            Search::new,
            || Search::new().fingerprints().workers(4),
            || Search::new().depth_first(),
        ];
        for call in "actions apply is_end invariant goal sometimes canonicalize".split(' ') {
            for search in searches {
                let report = search().catch_panics().run(&Panicky(call));
                let found = report.verdict.violation().expect(call);
                assert_eq!(found.fault, Fault::Panic(format!("{call} at 1000")));
                assert_eq!(path(found), [3, 7, 15, 31, 62, 125, 250, 500, 1000]);
                assert!(found.replays_on(&Panicky(call)) && !found.replays_on(&Panicky("none")));
            }
            let by_default = AssertUnwindSafe(|| Search::new().run(&Panicky(call)));
            assert!(panic::catch_unwind(by_default).is_err());
        }
    });
}

#[test]
fn every_thread_that_calls_the_model_gets_the_stack() {
    fn recurse(kibibytes: u32) -> u8 {
        let frame = black_box([1_u8; 1024]);
        match kibibytes {
            0 => 0,
            _ => black_box(recurse(kibibytes - 1)) & black_box(&frame)[0],
        }
    }
    watched(|| {
        let mut model = graph(|n| {
            recurse(3 << 10);
            (tree(200).successors)(n)
        });
        model.bad = Some(199);
        for workers in WORKERS {
            for search in [Search::new(), Search::new().depth_first()] {
                let report = search.workers(workers).stack_size(32 << 20).run(&model);
                assert!(report.verdict.violation().is_some());
            }
        }
    });
}

#[test]
fn a_state_of_a_quarter_of_the_caller_s_stack_fits() {
    struct Huge;

    impl Model for Huge {
        type State = [u8; 1 << 19];
        type Action = ();

        fn initial_states(&self) -> Vec<Self::State> {
            vec![[0; 1 << 19]]
        }

        fn actions(&self, _: &Self::State, _: &mut Vec<()>) {}

        fn apply(&self, _: &mut Self::State, (): &()) -> Result<(), Failure> {
            Ok(())
        }
    }

    let thread = thread::Builder::new().stack_size(2 << 20);
    let states = thread.spawn(|| Search::new().run(&Huge).states).unwrap();
    assert_eq!(states.join().unwrap(), 1);
}

/// Its states index a list of three, which has none at 3. It never moves.
struct Indices(Vec<usize>);

impl Model for Indices {
    type State = usize;
    type Action = ();

    fn initial_states(&self) -> Vec<usize> {
        self.0.clone()
    }

    fn actions(&self, _: &usize, _: &mut Vec<()>) {}

    fn apply(&self, _: &mut usize, (): &()) -> Result<(), Failure> {
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, usize>> {
        vec![Property::new("in range", |&index| index < 3)]
    }

    fn canonicalize(&self, index: &mut usize) {
        *index = [0, 1, 2][*index];
    }
}

#[test]
fn initial_states_are_checked_before_anything_else() {
    let fault = |search: Search, states| {
        let report = search.run(&Indices(states));
        report.verdict.violation().unwrap().fault.clone()
    };
    let broken = Fault::Invariant("in range".to_owned());
    assert_eq!(fault(Search::new(), vec![3]), broken);
    let limited = Search::new().depth_first().max_states(2);
    assert_eq!(fault(limited, vec![0, 1, 2]), Fault::Deadlock);
}

#[test]
fn a_failure_whose_message_varies_is_reported() {
    for search in crate::modes() {
        Wordy::assert_is_caught_in(&search.run(&Wordy::default()));
    }
}

/// Its `canonicalize` changes 21 and panics at 7.
struct Lopsided {
    initial: [u32; 2],
    bad: u32,
}

impl Model for Lopsided {
    type State = u32;
    type Action = ();

    fn initial_states(&self) -> Vec<u32> {
        self.initial.to_vec()
    }

    fn actions(&self, _: &u32, _: &mut Vec<()>) {}

    fn apply(&self, _: &mut u32, (): &()) -> Result<(), Failure> {
        Ok(())
    }

    fn is_end(&self, _: &u32) -> bool {
        true
    }

    fn invariants(&self) -> Vec<Property<'_, u32>> {
        vec![Property::new("good", |&state| state != self.bad)]
    }

    fn canonicalize(&self, state: &mut u32) {
        assert!(*state != 7, "seven");
        *state = 12;
    }
}

#[test]
fn a_panic_at_an_initial_state_is_caught_with_symmetry_too() {
    let faults = [
        (0, Fault::Panic("seven".into())),
        (7, Fault::Invariant("good".into())),
    ];
    for initial in [[21, 7], [7, 21]] {
        for (bad, fault) in &faults {
            for search in crate::modes() {
                let model = Lopsided { initial, bad: *bad };
                let report = search.workers(1).catch_panics().run(&model);
                let violation = report.verdict.violation().expect("7 is at fault");
                assert_eq!((&violation.fault, violation.trace.initial), (fault, 7));
                assert!(violation.replays_on(&model));
            }
        }
    }
}

#[test]
fn a_panic_in_a_states_own_eq_is_raised_as_itself() {
    let model = crate::Share {
        number: 0,
        panics_at: std::sync::Arc::new(9_001),
    };
    for workers in [1, 4] {
        let search = Search::new().workers(workers).catch_panics();
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| search.run(&model).states));
        assert_eq!(outcome.unwrap_err().downcast_ref(), Some(&"in eq"));
    }
}
