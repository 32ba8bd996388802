//! The searches that are measured, by us and by stateright, each on all cores.

use std::fmt::Debug;

use harness::{cores, is_measuring};
use pending_check::models::Variant;
use pending_check::models::original_queue::OriginalQueue;
use pending_check::models::paxos::Paxos;
use pending_check::models::two_phase_commit::TwoPhaseCommit;
use pending_queue::search::{Model, Property, Search};
use stateright::Checker;

#[derive(Clone, Copy, PartialEq)]
enum Order {
    BreadthFirst,
    DepthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Counts {
    states: u64,
    transitions: u64,
}

/// One model in one order.
pub struct Case {
    pub name: &'static str,
    pub states: u64,
    pub entries: Vec<Entry>,
}

/// One checker's search, which panics on a wrong result.
pub struct Entry {
    pub name: &'static str,
    pub search: Box<dyn Fn()>,
}

/// A model's size, and what both checkers must count.
fn size(threads: u8, nodes: u8, states: u64, transitions: u64) -> (Variant, Counts) {
    let variant = Variant {
        threads,
        nodes,
        ..Variant::default()
    };
    let counts = Counts {
        states,
        transitions,
    };
    (variant, counts)
}

pub fn all() -> [Case; 5] {
    let [queue, two_phase, paxos] = if is_measuring() {
        [
            size(2, 3, 4_415_381, 9_519_244),
            size(8, 0, 1_745_408, 18_507_777),
            size(3, 4, 1_114_921, 6_674_339),
        ]
    } else {
        [
            size(2, 1, 2_790, 6_408),
            size(3, 0, 288, 1_145),
            size(2, 2, 169, 352),
        ]
    };
    // The packed model is measured with the default settings too.
    let mut packed = case(
        "search",
        OriginalQueue::<2>::new,
        queue,
        Order::BreadthFirst,
    );
    packed.entries[0].name = "pending-fingerprints";
    let whole = move || ours(Search::new(), &OriginalQueue::<2>::new(queue.0));
    packed
        .entries
        .insert(0, entry("pending-queue", queue.1, whole));
    [
        packed,
        case(
            "two-phase-bfs",
            TwoPhaseCommit,
            two_phase,
            Order::BreadthFirst,
        ),
        case(
            "two-phase-dfs",
            TwoPhaseCommit,
            two_phase,
            Order::DepthFirst,
        ),
        case("paxos-bfs", Paxos, paxos, Order::BreadthFirst),
        case("paxos-dfs", Paxos, paxos, Order::DepthFirst),
    ]
}

/// Both checkers keep 64-bit fingerprints.
fn case<M>(
    name: &'static str,
    model: fn(Variant) -> M,
    (variant, counts): (Variant, Counts),
    order: Order,
) -> Case
where
    M: Model<State: Debug, Action: Clone + Debug + PartialEq> + 'static,
{
    let model: &'static M = Box::leak(Box::new(model(variant)));
    let search = move || match order {
        Order::BreadthFirst => Search::new().fingerprints(),
        Order::DepthFirst => Search::new().fingerprints().depth_first(),
    };
    Case {
        name,
        states: counts.states,
        entries: vec![
            entry("pending-queue", counts, move || ours(search(), model)),
            entry("stateright", counts, move || theirs(order, model)),
        ],
    }
}

fn entry(name: &'static str, expected: Counts, search: impl Fn() -> Counts + 'static) -> Entry {
    let search = Box::new(move || assert_eq!(search(), expected));
    Entry { name, search }
}

fn ours(search: Search<'_>, model: &impl Model) -> Counts {
    let report = search.workers(cores()).run(model);
    assert!(report.verdict.is_ok());
    Counts {
        states: report.states,
        transitions: report.transitions,
    }
}

fn theirs<M>(order: Order, model: &'static M) -> Counts
where
    M: Model<State: Debug, Action: Clone + Debug + PartialEq>,
{
    fn count<A>(checker: impl Checker<A>) -> Counts
    where
        A: stateright::Model<State: Clone + Debug + PartialEq, Action: Clone + Debug + PartialEq>,
    {
        let checker = checker.join();
        checker.assert_properties();
        Counts {
            states: checker.unique_state_count() as u64,
            // It counts the initial state as well as the target of each transition.
            transitions: checker.state_count() as u64 - 1,
        }
    }
    let invariants = model.invariants();
    let builder = stateright::Model::checker(Adapter { model, invariants }).threads(cores());
    match order {
        Order::BreadthFirst => count(builder.spawn_bfs()),
        Order::DepthFirst => count(builder.spawn_dfs()),
    }
}

/// One of our models, for stateright. To spare it its cost for each property, the invariants are
/// joined into one, and it gets no others.
struct Adapter<M: Model + 'static> {
    model: &'static M,
    invariants: Vec<Property<'static, M::State>>,
}

impl<M: Model> stateright::Model for Adapter<M> {
    type State = M::State;
    type Action = M::Action;

    fn init_states(&self) -> Vec<M::State> {
        self.model.initial_states()
    }

    fn actions(&self, state: &M::State, actions: &mut Vec<M::Action>) {
        self.model.actions(state, actions);
    }

    fn next_state(&self, state: &M::State, action: M::Action) -> Option<M::State> {
        let mut next = state.clone();
        self.model
            .apply(&mut next, &action)
            .expect("assertions hold");
        Some(next)
    }

    fn properties(&self) -> Vec<stateright::Property<Self>> {
        vec![stateright::Property::always(
            "invariants",
            |adapter: &Self, state| adapter.invariants.iter().all(|each| each.holds(state)),
        )]
    }
}
