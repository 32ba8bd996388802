//! Violations, and the paths that lead to them.

use std::fmt;

use super::panics::{first_panic, panic_of};
use super::{Failure, Model, Property};

/// A failed check, and how to get there.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation<S, A> {
    /// What is wrong at the end of the trace.
    pub fault: Fault,
    /// A path to it: a shortest one, unless the search was depth-first.
    pub trace: Trace<S, A>,
    /// For a [`Fault::Liveness`], the steps from the trace's last state back to it, which the run
    /// repeats for ever. There are none if the run ends there, nor for any other fault.
    pub cycle: Vec<Step<S, A>>,
}

/// A path to a state that meets a [`sometimes`](Model::sometimes) property.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Witness<S, A> {
    /// The property's name.
    pub name: String,
    /// The path: a shortest one, unless the search was depth-first.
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
    /// No reachable state meets the [`sometimes`](Model::sometimes) property of this name. The trace
    /// is just an initial state.
    Sometimes(String),
    /// The [`always_eventually`](Model::always_eventually) property of this name holds neither in the
    /// last state nor on the [cycle](Violation::cycle) from there, which is fair to every actor.
    Liveness(String),
    /// The model panicked with this message, in a search that [catches
    /// panics](crate::search::Search::catch_panics). If an action did, the trace ends with that action
    /// and the state as it left it.
    Panic(String),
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

/// An enabled action that has been taken on a copy of the state.
pub(crate) struct Trial<'t, S> {
    /// Its position among so many.
    pub(crate) choice: usize,
    pub(crate) options: usize,
    pub(crate) state: &'t S,
    pub(crate) has_failed: bool,
}

impl<S: Clone + Eq, A> Trace<S, A> {
    pub(crate) fn from_state(initial: S) -> Self {
        let steps = Vec::new();
        Self { initial, steps }
    }

    /// Adds the first step that is wanted, if there is one, and returns what its action did.
    #[cold]
    pub(crate) fn add_step(
        &mut self,
        model: &impl Model<State = S, Action = A>,
        is_wanted: &mut dyn FnMut(Trial<'_, S>) -> bool,
    ) -> Option<Result<(), Failure>> {
        let mut actions = enabled(model, self.last_state());
        for choice in 0..actions.len() {
            let (state, outcome) = apply(model, self.last_state(), &actions[choice]);
            let trial = Trial {
                choice,
                options: actions.len(),
                state: &state,
                has_failed: outcome.is_err(),
            };
            if is_wanted(trial) {
                let action = actions.swap_remove(choice);
                self.steps.push(Step { action, state });
                return Some(outcome);
            }
        }
        None
    }
}

impl<S: Clone + Eq, A> Violation<S, A> {
    /// Whether the run ends, or goes round a fair cycle, without `property`.
    #[cold]
    pub(crate) fn avoids_for_ever(
        &self,
        model: &impl Model<State = S, Action = A>,
        property: &Property<'_, S>,
    ) -> bool {
        let entry = self.trace.last_state();
        let Some(last) = self.cycle.last() else {
            return !property.holds(entry) && enabled(model, entry).is_empty();
        };
        let mut starved = None;
        for Step { action, state } in &self.cycle {
            let mut actors = Vec::new();
            (enabled(model, state).iter()).for_each(|action| actors.push(model.actor(action)));
            starved = Some(still_starved(starved, actors, model.actor(action)));
            if property.holds(state) {
                return false;
            }
        }
        last.state == *entry && starved.is_some_and(|actors| actors.is_empty())
    }
}

/// The actors that have been enabled at each step of a cycle so far, and have not acted.
fn still_starved(
    before: Option<Vec<Option<usize>>>,
    mut enabled: Vec<Option<usize>>,
    acts: Option<usize>,
) -> Vec<Option<usize>> {
    let was_starved = |actor: &_| before.as_ref().is_none_or(|all| all.contains(actor));
    enabled.retain(|actor| actor.is_some() && *actor != acts && was_starved(actor));
    enabled
}

impl<S: Clone + Eq, A: PartialEq> Violation<S, A> {
    /// Whether `model` can take this trace, step by step, and then has this fault. For a
    /// [`Fault::Liveness`], that includes taking the cycle, and that the cycle is fair.
    ///
    /// For a [`Fault::Goal`] or a [`Fault::Sometimes`] it checks that the property does not hold in
    /// the last state. That it is also out of reach takes a search.
    #[cold]
    #[must_use]
    pub fn replays_on(&self, model: &impl Model<State = S, Action = A>) -> bool {
        let may_loop = matches!(self.fault, Fault::Liveness(_));
        let Trace { initial, steps } = &self.trace;
        if let Fault::Panic(message) = &self.fault {
            return self.cycle.is_empty() && self.panics_with(model, message);
        }
        let Some(outcome) = replay(model, initial, [steps, &self.cycle]) else {
            return false;
        };
        let state = self.trace.last_state();
        let (properties, name) = match (&self.fault, outcome) {
            _ if !may_loop && !self.cycle.is_empty() => return false,
            (Fault::Assertion(failure), outcome) => return outcome.as_ref() == Err(failure),
            (Fault::Panic(_), _) | (_, Err(_)) => return false,
            (Fault::Deadlock, Ok(())) => {
                let stays = |action| matches!(apply(model, state, action), (after, Ok(())) if after == *state);
                return !model.is_end(state) && enabled(model, state).iter().all(stays);
            }
            (Fault::Invariant(name), Ok(())) => (model.invariants(), name),
            (Fault::Goal(name), Ok(())) => (model.goals(), name),
            (Fault::Sometimes(name), Ok(())) => (model.sometimes(), name),
            (Fault::Liveness(name), Ok(())) => (model.always_eventually(), name),
        };
        let mut named = properties.iter().filter(|each| each.name() == name);
        named.any(|each| !each.holds(state) && (!may_loop || self.avoids_for_ever(model, each)))
    }

    #[cold]
    fn panics_with(&self, model: &impl Model<State = S, Action = A>, message: &str) -> bool {
        let (Trace { initial, steps }, mut is_real) = (&self.trace, false);
        // In the last action, or else in the last state.
        for taken in steps.len().saturating_sub(1)..=steps.len() {
            let (before, rest) = steps.split_at(taken);
            let state = before.last().map_or(initial, |step| &step.state);
            panic_of(&mut || {
                is_real = is_real
                    || replay(model, initial, [before, &[]]) == Some(Ok(()))
                        && first_panic(model, state)
                            .is_some_and(|it| it.message == message && it.step.as_slice() == rest);
            });
        }
        is_real
    }
}

impl<S: Clone + Eq, A: PartialEq> Witness<S, A> {
    /// Whether `model` can take this trace, step by step, and then meets this property.
    #[cold]
    #[must_use]
    pub fn replays_on(&self, model: &impl Model<State = S, Action = A>) -> bool {
        let is_met =
            |p: &Property<'_, S>| p.name() == self.name && p.holds(self.trace.last_state());
        replay(model, &self.trace.initial, [&self.trace.steps, &[]]) == Some(Ok(()))
            && model.sometimes().iter().any(is_met)
    }
}

/// What the last action returned, if `model` can take `trace` and then `more`.
#[cold]
fn replay<M: Model<Action: PartialEq>>(
    model: &M,
    initial: &M::State,
    parts: [&[Step<M::State, M::Action>]; 2],
) -> Option<Result<(), Failure>> {
    if !model.initial_states().contains(initial) {
        return None;
    }
    let (mut from, mut outcome) = (initial, Ok(()));
    for steps in parts {
        for step in steps {
            if outcome.is_err() || !enabled(model, from).contains(&step.action) {
                return None;
            }
            let state;
            (state, outcome) = apply(model, from, &step.action);
            from = Some(&step.state).filter(|wanted| **wanted == state)?;
        }
    }
    Some(outcome)
}

#[cold]
#[inline(never)]
pub(crate) fn enabled<M: Model>(model: &M, state: &M::State) -> Vec<M::Action> {
    let mut actions = Vec::new();
    model.actions(state, &mut actions);
    actions
}

#[cold]
#[inline(never)]
pub(crate) fn apply<M: Model>(
    model: &M,
    from: &M::State,
    action: &M::Action,
) -> (M::State, Result<(), Failure>) {
    let mut state = from.clone();
    let outcome = take(model, &mut state, action);
    (state, outcome)
}

#[cold]
#[inline(never)]
pub(super) fn take<M: Model>(
    model: &M,
    state: &mut M::State,
    action: &M::Action,
) -> Result<(), Failure> {
    model.apply(state, action)
}

#[cold]
#[inline(never)]
pub(crate) fn canonical<M: Model>(model: &M, state: &M::State) -> M::State {
    let mut form = state.clone();
    model.canonicalize(&mut form);
    form
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invariant(name) => write!(f, "invariant \"{name}\" does not hold"),
            Self::Assertion(failure) => write!(f, "assertion failed: {failure}"),
            Self::Deadlock => f.write_str("deadlock"),
            Self::Goal(name) => write!(f, "goal \"{name}\" can no longer be reached"),
            Self::Sometimes(name) => write!(f, "\"{name}\" holds in no reachable state"),
            Self::Liveness(name) => write!(f, "\"{name}\" never holds again on a fair run"),
            Self::Panic(message) => write!(f, "the model panicked: {message}"),
        }
    }
}

/// One line for the initial state, and one for each step.
impl<S: fmt::Debug, A: fmt::Debug> fmt::Display for Trace<S, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "start: {:?}", self.initial)?;
        write_steps(f, 1, &self.steps)
    }
}

/// The fault, the trace, and the cycle if there is one.
impl<S: fmt::Debug, A: fmt::Debug> fmt::Display for Violation<S, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}", self.fault, self.trace)?;
        if !self.cycle.is_empty() {
            f.write_str("\nand then for ever:")?;
        }
        write_steps(f, self.trace.steps.len() + 1, &self.cycle)
    }
}

fn write_steps<S: fmt::Debug, A: fmt::Debug>(
    f: &mut fmt::Formatter<'_>,
    first: usize,
    steps: &[Step<S, A>],
) -> fmt::Result {
    for (number, Step { action, state }) in (first..).zip(steps) {
        write!(f, "\n{number:>4}. {action:?} -> {state:?}")?;
    }
    Ok(())
}
