//! The three-state futex mutex, which skips the wake when nobody waits. The idea is that of the
//! "better mutex" in the notes of tchajed/ivy-mutex.
//!
//! A thread that cannot lock at once marks the mutex contended, and keeps that mark when it gets
//! the lock, since others may be asleep. With `--bug`, a woken thread starts again from the top and
//! can lock without the mark. It takes three threads to be hurt by that.

use std::{fmt, mem};

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, for_each_thread, thread_variables, variable};

pub struct BetterMutex(pub Variant);

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    word: Word,
    pcs: Vec<Pc>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Word {
    Unlocked,
    Locked,
    Contended,
}

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Pc {
    Cas,
    Mark,
    FutexWait,
    Asleep,
    Woken,
    Unlock,
    FutexWake,
    Finished,
}

#[derive(Debug, PartialEq)]
pub struct Action {
    thread: usize,
    pc: Pc,
    wakes: Option<usize>,
}

impl Model for BetterMutex {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        let (word, pcs) = (Word::Unlocked, vec![Pc::Cas; self.0.threads.into()]);
        vec![State { word, pcs }]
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
        if let Some(sleeper) = action.wakes {
            state.pcs[sleeper] = Pc::Woken;
        }
        state.pcs[action.thread] = match action.pc {
            Pc::Cas if state.word == Word::Unlocked => {
                state.word = Word::Locked;
                Pc::Unlock
            }
            Pc::Mark => match mem::replace(&mut state.word, Word::Contended) {
                Word::Unlocked => Pc::Unlock,
                Word::Locked | Word::Contended => Pc::FutexWait,
            },
            Pc::FutexWait if state.word == Word::Contended => Pc::Asleep,
            Pc::Woken if self.0.bug => Pc::Cas,
            Pc::Cas | Pc::FutexWait | Pc::Woken => Pc::Mark,
            Pc::Unlock => match mem::replace(&mut state.word, Word::Unlocked) {
                Word::Contended => Pc::FutexWake,
                Word::Locked | Word::Unlocked => Pc::Finished,
            },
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
            let holders = state.pcs.iter().filter(|&&pc| pc == Pc::Unlock);
            holders.count() == usize::from(state.word != Word::Unlocked)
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

impl Describe for BetterMutex {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let shared = [variable("mutex", format!("{:?}", state.word))].into_iter();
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
            (Pc::Mark, None) => f.write_str("try to lock, and mark the mutex contended"),
            (Pc::Unlock, None) => f.write_str("unlock"),
            _ => f.write_str("return from futex_wait"),
        }
    }
}
