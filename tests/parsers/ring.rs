//! A small model with every kind of property. It copes with any state, as an edit can make any.

use std::fmt::Debug;

use pending_queue::search::{Failure, Model, Property, Report, Search, ensure};
use serde::{Deserialize, Serialize};
use support::input::Input;

/// A counter that goes round a ring.
pub struct Ring {
    size: u8,
    /// One action adds this, and the others 1.
    jump: u8,
    /// With many, a path soon needs an anchor.
    actions: u8,
    fault: Fault,
    pub has_goal: bool,
    pub has_liveness: bool,
    has_witness: bool,
    is_symmetric: bool,
    fingerprints: bool,
}

/// What is wrong at the last place.
#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    Invariant,
    Assertion,
    Deadlock,
    Trap,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    at: u8,
    /// Not empty after a jump. Symmetry ignores it.
    marks: Vec<u8>,
}

impl Ring {
    pub fn new(input: &mut Input<'_>) -> Self {
        use Fault::{Assertion, Deadlock, Invariant, None, Trap};
        Self {
            size: 2 + input.below(16) as u8,
            jump: input.pick(&[1, 2, 5]),
            actions: input.pick(&[1, 2, 3, 70]),
            fault: input.pick(&[None, None, Invariant, Assertion, Deadlock, Trap]),
            has_goal: input.one_in(2),
            has_liveness: input.one_in(3),
            has_witness: input.one_in(2),
            is_symmetric: input.one_in(5),
            fingerprints: input.one_in(2),
        }
    }

    /// One worker, so that an input replays as closely as it can.
    pub fn search(&self) -> Search<'static> {
        let search = Search::new().workers(1);
        match self.fingerprints {
            true => search.fingerprints(),
            false => search,
        }
    }

    /// Panics unless `outcome` has the verdict of a plain search.
    pub fn assert_true(&self, outcome: &Result<Report<State, u8>, impl Debug>) {
        let reports = [&self.search().run(self), outcome.as_ref().unwrap()];
        let [expected, actual] = reports.map(|report| {
            let violation = report.verdict.violation();
            let states = report.verdict.is_ok().then_some(report.states);
            (violation.map(|it| it.trace.steps.len()), states)
        });
        assert_eq!(actual, expected);
    }

    fn has(&self, fault: Fault, state: &State) -> bool {
        self.fault == fault && state.at == self.size - 1
    }

    fn property(&self, is_wanted: bool, at: u8) -> Vec<Property<'_, State>> {
        let property = Property::new("p", move |state: &State| state.at == at);
        Vec::from_iter(is_wanted.then_some(property))
    }
}

impl Model for Ring {
    type State = State;
    type Action = u8;

    fn initial_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<u8>) {
        actions.extend((0..self.actions).filter(|_| !self.has(Fault::Deadlock, state)));
    }

    fn apply(&self, state: &mut State, &action: &u8) -> Result<(), Failure> {
        ensure(!self.has(Fault::Assertion, state), "it fails")?;
        let step = match action {
            _ if self.has(Fault::Trap, state) => 0,
            1 => self.jump,
            _ => 1,
        };
        state.at = (state.at % self.size + step) % self.size;
        state.marks = Vec::from_iter((action == 1).then_some(7));
        Ok(())
    }

    fn is_end(&self, state: &State) -> bool {
        !self.has(Fault::Deadlock, state)
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("i", |it| !self.has(Fault::Invariant, it))]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        self.property(self.has_goal, 0)
    }

    fn sometimes(&self) -> Vec<Property<'_, State>> {
        self.property(self.has_witness, self.size - 2)
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        self.property(self.has_liveness && !self.is_symmetric, 1)
    }

    fn actor(&self, &action: &u8) -> Option<usize> {
        (action < 2).then_some(action.into())
    }

    fn canonicalize(&self, state: &mut State) {
        if self.is_symmetric {
            state.marks.clear();
        }
    }
}
