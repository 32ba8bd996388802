//! The same model, with the same invariants, under stateright's breadth-first search.
//!
//! Stateright keeps a 64-bit fingerprint of each state, where ours keeps and compares it whole.

use pending_queue::search::Model;
use stateright::{Checker, Property};

use crate::Counts;
use crate::models::original_queue::OriginalQueue;

struct Adapter(OriginalQueue<2>);

impl stateright::Model for Adapter {
    type State = <OriginalQueue<2> as Model>::State;
    type Action = <OriginalQueue<2> as Model>::Action;

    fn init_states(&self) -> Vec<Self::State> {
        self.0.initial_states()
    }

    fn actions(&self, state: &Self::State, actions: &mut Vec<Self::Action>) {
        self.0.actions(state, actions);
    }

    fn next_state(&self, state: &Self::State, action: Self::Action) -> Option<Self::State> {
        let mut next = *state;
        self.0.apply(&mut next, &action).expect("assertions hold");
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("ends agree", |m: &Self, s| m.0.ends_agree(s)),
            Property::always("no leak", |m: &Self, s| m.0.has_no_leak(s)),
            Property::always("no double use", |m: &Self, s| m.0.has_no_double_use(s)),
        ]
    }
}

pub fn explore(workers: usize) -> Counts {
    let checker = stateright::Model::checker(Adapter(crate::model()));
    let checker = checker.threads(workers).spawn_bfs().join();
    checker.assert_properties();
    Counts {
        states: checker.unique_state_count() as u64,
        // It counts the initial state as well as the target of each transition.
        transitions: checker.state_count() as u64 - 1,
    }
}
