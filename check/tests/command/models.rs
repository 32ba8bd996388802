//! Each model holds, and each fault is found with a trace that replays.

use std::collections::HashSet;

use pending_check::models::better_mutex::BetterMutex;
use pending_check::models::block_list::BlockList;
use pending_check::models::forever::Lockers;
use pending_check::models::futex_mutex::FutexMutex;
use pending_check::models::original_queue::{self, OriginalQueue};
use pending_check::models::paxos::Paxos;
use pending_check::models::rwlock::RwLock;
use pending_check::models::two_phase_commit::TwoPhaseCommit;
use pending_check::models::{
    Describe, Variant, dekker, message_passing, spin_lock, store_buffering, ticket_lock,
};
use pending_queue::search::{Failure, Fault, Limit, Refusal, Search, Verdict};

fn size(threads: u8, nodes: u8) -> Variant {
    Variant {
        threads,
        nodes,
        ..Variant::default()
    }
}

fn with_bug(variant: Variant) -> Variant {
    Variant {
        bug: true,
        ..variant
    }
}

fn with_freeze(variant: Variant) -> Variant {
    Variant {
        freeze: true,
        ..variant
    }
}

fn with_symmetry(variant: Variant) -> Variant {
    Variant {
        symmetry: true,
        ..variant
    }
}

fn with_liveness(variant: Variant) -> Variant {
    Variant {
        liveness: true,
        ..variant
    }
}

/// Asserts that the model holds, and returns its states and transitions.
#[track_caller]
fn holds(model: &impl Describe, workers: usize) -> (u64, u64) {
    let report = Search::new().workers(workers).run(model);
    let fault = report.verdict.violation().map(|found| &found.fault);
    assert!(report.verdict.is_ok(), "{fault:?}");
    assert!(report.witnesses.iter().all(|each| each.replays_on(model)));
    (report.states, report.transitions)
}

/// [`holds`], with the same counts in each order and with fingerprints.
#[track_caller]
fn holds_in_every_mode(model: &impl Describe) -> (u64, u64) {
    let counts = holds(model, 0);
    let (deep, brief) = (|| Search::new().depth_first(), Search::fingerprints);
    for search in [deep(), brief(deep()), brief(Search::new())] {
        let report = search.run(model);
        assert!(report.verdict.is_ok());
        assert_eq!((report.states, report.transitions), counts);
    }
    counts
}

#[track_caller]
fn fails(model: &impl Describe, fault: &Fault, steps: usize) {
    let searches = [1, 4].map(|workers| Search::new().workers(workers));
    for search in searches.into_iter().chain([Search::new().fingerprints()]) {
        let report = search.run(model);
        let found = report.verdict.violation().expect("the fault is found");
        assert_eq!((&found.fault, found.trace.steps.len()), (fault, steps));
        assert!(found.replays_on(model));
    }
}

fn invariant(name: &str) -> Fault {
    Fault::Invariant(name.to_owned())
}

fn use_after_free() -> Fault {
    Fault::Assertion(Failure::new("use after free"))
}

#[test]
fn original_queue_has_the_counts_of_rumur() {
    let counts = [
        (size(1, 1), (15, 18)),
        (size(1, 2), (82, 93)),
        (size(1, 3), (489, 545)),
        (size(1, 4), (3_513, 3_891)),
        (size(1, 5), (30_172, 33_326)),
        (size(2, 1), (2_790, 6_408)),
        (size(2, 2), (122_853, 268_416)),
    ];
    for (size, expected) in counts {
        for workers in [1, 2, 7] {
            let found = holds(&OriginalQueue::<2>::new(size), workers);
            assert_eq!(found, expected, "{size:?} on {workers} workers");
        }
    }
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow without optimisation")]
fn original_queue_has_the_counts_of_rumur_at_larger_sizes() {
    let counts = [
        (size(1, 6), (301_830, 332_858)),
        (size(2, 3), (4_415_381, 9_519_244)),
        (size(3, 1), (1_085_354, 3_604_347)),
    ];
    for (size, expected) in counts {
        assert_eq!(holds(&OriginalQueue::<3>::new(size), 0), expected);
    }
}

/// The counts are those of `rumur --threads 1 --bound DEPTH`.
#[test]
#[cfg_attr(debug_assertions, ignore = "slow without optimisation")]
fn original_queue_starts_as_in_rumur_at_sizes_too_large_to_finish() {
    let counts = [
        (size(2, 6), 22, 124_514),
        (size(3, 2), 14, 309_713),
        (size(4, 6), 6, 327_561),
    ];
    for (size, depth, states) in counts {
        let model = OriginalQueue::<5>::new(size);
        let report = Search::new().max_depth(depth).run(&model);
        assert_eq!(report.verdict, Verdict::Incomplete(Limit::Depth));
        assert_eq!(report.states, states, "{size:?}");
    }
}

#[test]
fn original_queue_takes_two_words_at_its_published_size() {
    assert_eq!(original_queue::words(size(2, 4)), 2);
}

#[test]
fn original_queue_uses_a_freed_node_without_the_recheck() {
    let model = OriginalQueue::<2>::new(with_bug(size(2, 2)));
    fails(&model, &use_after_free(), 18);
}

#[test]
fn original_queue_can_be_stuck_behind_a_frozen_thread() {
    let model = OriginalQueue::<2>::new(with_freeze(size(2, 2)));
    let goal = Fault::Goal("the running threads finish their calls".to_owned());
    fails(&model, &goal, 19);
}

#[test]
fn block_list_holds_and_gets_past_a_frozen_thread() {
    let (states, _) = holds(&BlockList(size(2, 3)), 0);
    let (with_frozen, _) = holds(&BlockList(with_freeze(size(2, 3))), 0);
    assert!(with_frozen > 2 * states);
    holds(&BlockList(size(3, 2)), 0);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow without optimisation")]
fn block_list_holds_at_larger_sizes() {
    holds(&BlockList(with_freeze(size(2, 4))), 0);
    holds(&BlockList(size(3, 3)), 0);
}

#[test]
fn block_list_uses_a_freed_block_without_the_recheck() {
    fails(&BlockList(with_bug(size(2, 3))), &use_after_free(), 14);
}

#[test]
fn futex_mutex_holds_unless_it_wakes_first() {
    for (threads, states) in [(2, 27), (3, 195), (4, 1_353)] {
        assert_eq!(holds(&FutexMutex(size(threads, 0)), 0).0, states);
    }
    fails(&FutexMutex(with_bug(size(2, 0))), &Fault::Deadlock, 5);
}

#[test]
fn better_mutex_holds_unless_it_forgets_waiters() {
    for threads in 1..=4 {
        holds(&BetterMutex(size(threads, 0)), 0);
    }
    fails(&BetterMutex(with_bug(size(3, 0))), &Fault::Deadlock, 12);
}

#[test]
fn rwlock_holds_unless_the_reader_checks_first() {
    for threads in 1..=4 {
        holds(&RwLock(size(threads, 0)), 0);
    }
    let fault = invariant("a writer excludes all");
    fails(&RwLock(with_bug(size(2, 0))), &fault, 4);
}

#[test]
fn spin_lock_needs_an_atomic_flag() {
    holds(&spin_lock::program(size(3, 0)), 0);
    let broken = spin_lock::program(with_bug(size(2, 0)));
    fails(&broken, &invariant("no update is lost"), 8);
}

#[test]
fn ticket_lock_needs_an_atomic_turn() {
    holds(&ticket_lock::program(size(3, 0)), 0);
    let broken = ticket_lock::program(with_bug(size(2, 0)));
    fails(&broken, &invariant("no update is lost"), 10);
}

#[test]
fn dekker_needs_atomic_flags() {
    holds(&dekker::program(size(0, 0)), 0);
    let broken = dekker::program(with_bug(size(0, 0)));
    fails(&broken, &invariant("no update is lost"), 8);
}

#[test]
fn message_passing_needs_an_atomic_flag() {
    holds(&message_passing::program(size(0, 0)), 0);
    let broken = message_passing::program(with_bug(size(0, 0)));
    fails(&broken, &invariant("the reader sees the data"), 4);
}

#[test]
fn store_buffering_needs_atomic_locations() {
    holds(&store_buffering::program(size(0, 0)), 0);
    let broken = store_buffering::program(with_bug(size(0, 0)));
    fails(&broken, &invariant("the reads never give (0, 0)"), 4);
}

#[test]
fn original_queue_has_the_same_counts_in_every_mode() {
    let model = OriginalQueue::<2>::new(size(2, 2));
    assert_eq!(holds_in_every_mode(&model), (122_853, 268_416));
}

#[test]
fn two_phase_commit_holds_unless_it_commits_early() {
    assert_eq!(holds_in_every_mode(&TwoPhaseCommit(size(3, 0))).0, 288);
    assert_eq!(holds_in_every_mode(&TwoPhaseCommit(size(5, 0))).0, 8_832);
    let broken = TwoPhaseCommit(with_bug(size(3, 0)));
    fails(&broken, &invariant("the managers agree"), 7);
}

#[test]
fn paxos_holds_unless_it_ignores_earlier_votes() {
    for (proposers, acceptors) in [(1, 1), (4, 1), (2, 2), (2, 3)] {
        holds_in_every_mode(&Paxos(size(proposers, acceptors)));
    }
    let broken = Paxos(with_bug(size(2, 3)));
    fails(&broken, &invariant("at most one value is chosen"), 14);
}

#[test]
fn locking_for_ever_needs_a_read_modify_write() {
    let fault = invariant("mutual exclusion");
    fails(&Lockers::spin(with_bug(size(2, 0))), &fault, 4);
    fails(&Lockers::ticket(with_bug(size(2, 0))), &fault, 6);
}

#[test]
fn a_spin_lock_can_starve_a_thread_and_a_ticket_lock_cannot() {
    holds(&Lockers::spin(with_liveness(size(1, 0))), 0);
    for threads in 2..=5 {
        let variant = with_liveness(size(threads, 0));
        holds_in_every_mode(&Lockers::ticket(variant));
        let model = Lockers::spin(variant);
        let report = Search::new().run(&model);
        let found = report.verdict.violation().expect("a thread starves");
        assert_eq!(found.fault, Fault::Liveness("thread 0 has the lock".into()));
        assert!(found.replays_on(&model) && found.cycle.len() > threads.into());
    }
}

#[test]
fn every_thread_finishes_on_a_fair_run() {
    for threads in 1..=4 {
        let variant = with_liveness(size(threads, 0));
        holds_in_every_mode(&FutexMutex(variant));
        holds(&BetterMutex(variant), 0);
        holds(&spin_lock::program(variant), 0);
        holds(&ticket_lock::program(variant), 0);
    }
    let variant = with_liveness(size(0, 0));
    holds(&dekker::program(variant), 0);
    holds(&message_passing::program(variant), 0);
    holds(&store_buffering::program(variant), 0);
}

/// Symmetry must find one state for each class that a full search meets, and the same faults.
fn symmetry_is_exact<M: Describe>(model: fn(Variant) -> M) {
    let variant = size(3, 0);
    let (full, reduced) = (model(variant), model(with_symmetry(variant)));
    let mut open = full.initial_states();
    let mut states: HashSet<_> = open.iter().cloned().collect();
    while let Some(state) = open.pop() {
        let mut actions = Vec::new();
        full.actions(&state, &mut actions);
        for action in actions {
            let mut next = state.clone();
            full.apply(&mut next, &action).expect("the model holds");
            open.extend(states.insert(next.clone()).then_some(next));
        }
    }
    let class = |state: &M::State| {
        let mut state = state.clone();
        reduced.canonicalize(&mut state);
        state
    };
    let classes: HashSet<_> = states.iter().map(class).collect();
    assert!(classes.is_subset(&states) && classes.len() < states.len());
    assert_eq!(holds_in_every_mode(&reduced).0, classes.len() as u64);

    let report = Search::new().run(&model(with_bug(variant)));
    let found = report.verdict.violation().expect("the fault is found");
    let broken = model(with_symmetry(with_bug(variant)));
    fails(&broken, &found.fault, found.trace.steps.len());
}

#[test]
fn symmetry_is_exact_in_each_model_that_has_it() {
    symmetry_is_exact(FutexMutex);
    symmetry_is_exact(BetterMutex);
    symmetry_is_exact(RwLock);
    symmetry_is_exact(spin_lock::program);
    symmetry_is_exact(ticket_lock::program);
    symmetry_is_exact(Lockers::spin);
    symmetry_is_exact(Lockers::ticket);
    symmetry_is_exact(TwoPhaseCommit);
}

#[test]
fn symmetry_with_liveness_is_refused() {
    let model = Lockers::spin(with_symmetry(with_liveness(size(2, 0))));
    let verdict = Search::new().run(&model).verdict;
    assert_eq!(verdict, Verdict::Refused(Refusal::SymmetryWithLiveness));
}
