//! A mutex made of a flag and a futex, after `mutex.ivy` in tchajed/ivy-mutex.
//!
//! Each thread locks and unlocks once. A wake picks any sleeper. With `--bug`, unlock wakes first
//! and clears the flag afterwards, so that a thread can go to sleep in between.

use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, for_each_thread, thread_variables, variable};

pub struct FutexMutex(pub Variant);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    locked: bool,
    pcs: Vec<Pc>,
}

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Pc {
    Cas,
    FutexWait,
    Asleep,
    Woken,
    Store,
    FutexWake,
    Finished,
}

#[derive(Debug, PartialEq)]
pub struct Action {
    thread: usize,
    pc: Pc,
    wakes: Option<usize>,
}

impl Model for FutexMutex {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        let pcs = vec![Pc::Cas; self.0.threads.into()];
        vec![State { locked: false, pcs }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (thread, &pc) in state.pcs.iter().enumerate() {
            let action = |wakes| Action { thread, pc, wakes };
            match pc {
                Pc::Asleep | Pc::Finished => {}
                Pc::FutexWake if state.pcs.contains(&Pc::Asleep) => {
                    let sleepers = (0..state.pcs.len()).filter(|&t| state.pcs[t] == Pc::Asleep);
                    actions.extend(sleepers.map(Some).map(action));
                }
                _ => actions.push(action(None)),
            }
        }
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        let bug = self.0.bug;
        if let Some(sleeper) = action.wakes {
            state.pcs[sleeper] = Pc::Woken;
        }
        state.pcs[action.thread] = match action.pc {
            Pc::Cas if state.locked => Pc::FutexWait,
            Pc::Cas => {
                state.locked = true;
                if bug { Pc::FutexWake } else { Pc::Store }
            }
            Pc::FutexWait if state.locked => Pc::Asleep,
            Pc::FutexWait | Pc::Woken => Pc::Cas,
            Pc::Store => {
                state.locked = false;
                if bug { Pc::Finished } else { Pc::FutexWake }
            }
            Pc::FutexWake if bug => Pc::Store,
            Pc::FutexWake => Pc::Finished,
            Pc::Asleep | Pc::Finished => unreachable!("the thread is not running"),
        };
        Ok(())
    }

    fn is_end(&self, state: &State) -> bool {
        state.pcs.iter().all(|&pc| pc == Pc::Finished)
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("mutual exclusion", |state: &State| {
            let holds = |&&pc: &&Pc| pc == Pc::Store || self.0.bug && pc == Pc::FutexWake;
            state.pcs.iter().filter(holds).count() == usize::from(state.locked)
        })]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("all threads finish", |s| self.is_end(s))]
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        let has_finished = |state: &State, thread: usize| state.pcs[thread] == Pc::Finished;
        for_each_thread(self.0, self.0.threads.into(), "finishes", has_finished)
    }

    fn actor(&self, action: &Action) -> Option<usize> {
        Some(action.thread)
    }

    fn canonicalize(&self, state: &mut State) {
        if self.0.symmetry {
            state.pcs.sort_unstable();
        }
    }
}

impl Describe for FutexMutex {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let shared = [variable("locked", state.locked)].into_iter();
        shared.chain(thread_variables(&state.pcs)).collect()
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "thread {}: ", self.thread)?;
        match (self.pc, self.wakes) {
            (_, Some(sleeper)) => write!(f, "futex_wake, which wakes thread {sleeper}"),
            (Pc::FutexWake, None) => f.write_str("futex_wake, with nobody asleep"),
            (Pc::FutexWait, None) => f.write_str("futex_wait"),
            (Pc::Cas, None) => f.write_str("try to lock"),
            (Pc::Store, None) => f.write_str("unlock"),
            _ => f.write_str("return from futex_wait"),
        }
    }
}
