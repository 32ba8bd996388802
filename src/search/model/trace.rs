//! Violations, and the paths that lead to them.

use std::fmt;

use super::{Failure, Model, Property};

pub(crate) const NOT_DETERMINISTIC: &str =
    "the model is not deterministic: it did not repeat a transition";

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
    pub(crate) fn from_state(initial: S) -> Self {
        let steps = Vec::new();
        Self { initial, steps }
    }

    /// Finds the actions that join `states`, a path that the search has taken.
    pub(crate) fn through(
        model: &impl Model<State = S, Action = A>,
        states: Vec<S>,
    ) -> Option<Self> {
        let mut states = states.into_iter();
        let mut trace = Self::from_state(states.next()?);
        for state in states {
            let from = trace.last_state();
            let mut actions = enabled(model, from).into_iter();
            let action = actions.find(|action| leads_to(model, from, action, &state))?;
            trace.steps.push(Step { action, state });
        }
        Some(trace)
    }

    pub(crate) fn take(
        &mut self,
        model: &impl Model<State = S, Action = A>,
        action: A,
    ) -> Option<()> {
        let mut state = self.last_state().clone();
        model.apply(&mut state, &action).ok()?;
        self.steps.push(Step { action, state });
        Some(())
    }
}

impl<S: Clone + Eq, A> Violation<S, A> {
    pub(crate) fn new(fault: Fault, trace: Trace<S, A>) -> Self {
        let cycle = Vec::new();
        Self {
            fault,
            trace,
            cycle,
        }
    }

    /// Adds the cycle that these choices of action make, if it does break `property`.
    pub(crate) fn with_cycle(
        mut self,
        model: &impl Model<State = S, Action = A>,
        property: &Property<'_, S>,
        choices: &[usize],
    ) -> Option<Self> {
        let mut cycle = Trace::from_state(self.trace.last_state().clone());
        for &choice in choices {
            let action = enabled(model, cycle.last_state()).into_iter().nth(choice)?;
            cycle.take(model, action)?;
        }
        self.cycle = cycle.steps;
        self.avoids_for_ever(model, property).then_some(self)
    }

    /// Whether the run ends, or goes round a fair cycle, without `property`.
    fn avoids_for_ever(
        &self,
        model: &impl Model<State = S, Action = A>,
        property: &Property<'_, S>,
    ) -> bool {
        let entry = self.trace.last_state();
        let Some(last) = self.cycle.last() else {
            return !property.holds(entry) && enabled(model, entry).is_empty();
        };
        let actors = |state| {
            let actions = enabled(model, state);
            Vec::from_iter(actions.iter().filter_map(|action| model.actor(action)))
        };
        let mut starved = actors(entry);
        for Step { action, state } in &self.cycle {
            let (acts, enabled) = (model.actor(action), actors(state));
            starved.retain(|actor| acts != Some(*actor) && enabled.contains(actor));
        }
        last.state == *entry
            && starved.is_empty()
            && !self.cycle.iter().any(|step| property.holds(&step.state))
    }
}

impl<S: Clone + Eq, A: PartialEq> Violation<S, A> {
    /// Whether `model` can take this trace, step by step, and then has this fault. For a
    /// [`Fault::Liveness`], that includes taking the cycle, and that the cycle is fair.
    ///
    /// For a [`Fault::Goal`] or a [`Fault::Sometimes`] it checks that the property does not hold in
    /// the last state. That it is also out of reach takes a search.
    #[must_use]
    pub fn replays_on(&self, model: &impl Model<State = S, Action = A>) -> bool {
        let may_loop = matches!(self.fault, Fault::Liveness(_));
        let Some(outcome) = replay(model, &self.trace, &self.cycle) else {
            return false;
        };
        let state = self.trace.last_state();
        let (properties, name) = match (&self.fault, outcome) {
            _ if !may_loop && !self.cycle.is_empty() => return false,
            (Fault::Assertion(failure), outcome) => return outcome.as_ref() == Err(failure),
            (_, Err(_)) => return false,
            (Fault::Deadlock, Ok(())) => {
                let stays = |action| leads_to(model, state, action, state);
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
}

impl<S: Clone + Eq, A: PartialEq> Witness<S, A> {
    /// Whether `model` can take this trace, step by step, and then meets this property.
    #[must_use]
    pub fn replays_on(&self, model: &impl Model<State = S, Action = A>) -> bool {
        let is_met =
            |p: &Property<'_, S>| p.name() == self.name && p.holds(self.trace.last_state());
        replay(model, &self.trace, &[]) == Some(Ok(())) && model.sometimes().iter().any(is_met)
    }
}

/// What the last action returned, if `model` can take `trace` and then `more`.
fn replay<M: Model<Action: PartialEq>>(
    model: &M,
    trace: &Trace<M::State, M::Action>,
    more: &[Step<M::State, M::Action>],
) -> Option<Result<(), Failure>> {
    if !model.initial_states().contains(&trace.initial) {
        return None;
    }
    let mut state = trace.initial.clone();
    let mut outcome = Ok(());
    for step in trace.steps.iter().chain(more) {
        if outcome.is_err() || !enabled(model, &state).contains(&step.action) {
            return None;
        }
        outcome = model.apply(&mut state, &step.action);
        if state != step.state {
            return None;
        }
    }
    Some(outcome)
}

#[inline(never)]
pub(crate) fn enabled<M: Model>(model: &M, state: &M::State) -> Vec<M::Action> {
    let mut actions = Vec::new();
    model.actions(state, &mut actions);
    actions
}

#[inline(never)]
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
            Self::Sometimes(name) => write!(f, "\"{name}\" holds in no reachable state"),
            Self::Liveness(name) => write!(f, "\"{name}\" never holds again on a fair run"),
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
