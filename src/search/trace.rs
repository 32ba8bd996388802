//! Violations, and the paths that lead to them.

use std::fmt;

use super::model::{Failure, Model};

/// A failed check, and how to get there.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation<S, A> {
    /// What is wrong at the end of the trace.
    pub fault: Fault,
    /// A shortest path to it.
    pub trace: Trace<S, A>,
}

/// What is wrong at the end of a trace.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// The invariant of this name does not hold in the last state.
    Invariant(String),
    /// The last action failed. The last state is as that action left it.
    Assertion(Failure),
    /// No action changes the last state, and it is not an [end](Model::is_end).
    Deadlock,
    /// No path leads from the last state to the goal of this name.
    Goal(String),
}

/// A path through a model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace<S, A> {
    /// The initial state in which it starts.
    pub initial: S,
    /// The steps from there, in order.
    pub steps: Vec<Step<S, A>>,
}

/// One step of a [`Trace`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step<S, A> {
    /// The action taken.
    pub action: A,
    /// The state after it.
    pub state: S,
}

impl<S, A> Trace<S, A> {
    /// The state in which the trace ends.
    #[must_use]
    pub fn last_state(&self) -> &S {
        self.steps.last().map_or(&self.initial, |step| &step.state)
    }
}

impl<S: Clone + Eq, A> Trace<S, A> {
    /// Finds the actions that join `states`, a path that the search has taken.
    pub(super) fn through(model: &impl Model<State = S, Action = A>, states: Vec<S>) -> Self {
        let mut states = states.into_iter();
        let mut trace = Self {
            initial: states.next().expect("a path has a first state"),
            steps: Vec::new(),
        };
        for state in states {
            let from = trace.last_state();
            let action = enabled(model, from)
                .into_iter()
                .find(|action| leads_to(model, from, action, &state))
                .expect("the model is not deterministic: it did not repeat a transition");
            trace.steps.push(Step { action, state });
        }
        trace
    }
}

impl<S: Clone + Eq, A: PartialEq> Violation<S, A> {
    /// Whether `model` can take this trace, step by step, and then has this fault.
    ///
    /// For a [`Fault::Goal`] it checks that the goal does not hold in the last state. That the goal
    /// is also out of reach from there takes a search.
    #[must_use]
    pub fn replays_on(&self, model: &impl Model<State = S, Action = A>) -> bool {
        if !model.initial_states().contains(&self.trace.initial) {
            return false;
        }
        let mut state = self.trace.initial.clone();
        let mut outcome = Ok(());
        for step in &self.trace.steps {
            if outcome.is_err() || !enabled(model, &state).contains(&step.action) {
                return false;
            }
            outcome = model.apply(&mut state, &step.action);
            if state != step.state {
                return false;
            }
        }
        let (properties, name) = match (&self.fault, outcome) {
            (Fault::Assertion(failure), outcome) => return outcome.as_ref() == Err(failure),
            (_, Err(_)) => return false,
            (Fault::Deadlock, Ok(())) => {
                let stays = |action| leads_to(model, &state, action, &state);
                return !model.is_end(&state) && enabled(model, &state).iter().all(stays);
            }
            (Fault::Invariant(name), Ok(())) => (model.invariants(), name),
            (Fault::Goal(name), Ok(())) => (model.goals(), name),
        };
        let mut named = properties.iter().filter(|each| each.name() == name);
        named.any(|property| !property.holds(&state))
    }
}

fn enabled<M: Model>(model: &M, state: &M::State) -> Vec<M::Action> {
    let mut actions = Vec::new();
    model.actions(state, &mut actions);
    actions
}

fn leads_to<M: Model>(model: &M, from: &M::State, action: &M::Action, to: &M::State) -> bool {
    let mut state = from.clone();
    model.apply(&mut state, action).is_ok() && state == *to
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invariant(name) => write!(f, "invariant \"{name}\" does not hold"),
            Self::Assertion(failure) => write!(f, "assertion failed: {failure}"),
            Self::Deadlock => f.write_str("deadlock"),
            Self::Goal(name) => write!(f, "goal \"{name}\" can no longer be reached"),
        }
    }
}

/// One line for the initial state, and one for each step.
impl<S: fmt::Debug, A: fmt::Debug> fmt::Display for Trace<S, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "start: {:?}", self.initial)?;
        for (index, Step { action, state }) in self.steps.iter().enumerate() {
            write!(f, "\n{:>4}. {action:?} -> {state:?}", index + 1)?;
        }
        Ok(())
    }
}

/// The fault, and then the trace.
impl<S: fmt::Debug, A: fmt::Debug> fmt::Display for Violation<S, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}", self.fault, self.trace)
    }
}
