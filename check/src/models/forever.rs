//! Threads that lock and unlock for ever, with a spin lock or a ticket lock.
//!
//! Both locks exclude. But however fairly the threads are run, one may try the spin lock only while
//! it is taken, and so starve. With `--bug`, the read-modify-write is a load and then a store.

use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, for_each_thread, thread_variables, variable};

pub struct Lockers {
    variant: Variant,
    lock: Lock,
}

#[derive(Clone, Copy, PartialEq)]
enum Lock {
    Spin,
    Ticket,
}

/// Tickets count modulo the number of threads.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    locked: bool,
    next: u8,
    turn: u8,
    pcs: Vec<Pc>,
}

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Pc {
    Test,
    Set,
    TakeTicket,
    StoreNext(u8),
    Await(u8),
    Unlock,
}

#[derive(Debug, PartialEq)]
pub struct Action {
    thread: usize,
    pc: Pc,
}

impl Lockers {
    pub fn spin(variant: Variant) -> Self {
        let lock = Lock::Spin;
        Self { variant, lock }
    }

    pub fn ticket(variant: Variant) -> Self {
        let lock = Lock::Ticket;
        Self { variant, lock }
    }

    fn first_pc(&self) -> Pc {
        match self.lock {
            Lock::Spin => Pc::Test,
            Lock::Ticket => Pc::TakeTicket,
        }
    }
}

impl Model for Lockers {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        vec![State {
            pcs: vec![self.first_pc(); self.variant.threads.into()],
            ..State::default()
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        let threads = state.pcs.iter().enumerate();
        actions.extend(threads.map(|(thread, &pc)| Action { thread, pc }));
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        let after = |ticket: u8| (ticket + 1) % self.variant.threads;
        state.pcs[action.thread] = match action.pc {
            Pc::Test if state.locked => Pc::Test,
            Pc::Test if self.variant.bug => Pc::Set,
            Pc::Test | Pc::Set => {
                state.locked = true;
                Pc::Unlock
            }
            Pc::TakeTicket if self.variant.bug => Pc::StoreNext(state.next),
            Pc::TakeTicket => {
                let ticket = state.next;
                state.next = after(ticket);
                Pc::Await(ticket)
            }
            Pc::StoreNext(ticket) => {
                state.next = after(ticket);
                Pc::Await(ticket)
            }
            Pc::Await(ticket) if ticket == state.turn => Pc::Unlock,
            Pc::Await(_) => action.pc,
            Pc::Unlock => {
                match self.lock {
                    Lock::Spin => state.locked = false,
                    Lock::Ticket => state.turn = after(state.turn),
                }
                self.first_pc()
            }
        };
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("mutual exclusion", |state: &State| {
            state.pcs.iter().filter(|&&pc| pc == Pc::Unlock).count() <= 1
        })]
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        let holds = |state: &State, thread: usize| state.pcs[thread] == Pc::Unlock;
        let threads = self.variant.threads.into();
        for_each_thread(self.variant, threads, "has the lock", holds)
    }

    fn actor(&self, action: &Action) -> Option<usize> {
        Some(action.thread)
    }

    fn canonicalize(&self, state: &mut State) {
        if self.variant.symmetry {
            state.pcs.sort_unstable();
        }
    }
}

impl Describe for Lockers {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let mut variables = match self.lock {
            Lock::Spin => vec![variable("locked", state.locked)],
            Lock::Ticket => vec![variable("next", state.next), variable("turn", state.turn)],
        };
        variables.extend(thread_variables(&state.pcs));
        variables
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let step = match self.pc {
            Pc::Test => "try to lock",
            Pc::Set => "set the flag",
            Pc::TakeTicket => "take a ticket",
            Pc::StoreNext(_) => "store the next ticket",
            Pc::Await(_) => "look for its turn",
            Pc::Unlock => "unlock",
        };
        write!(f, "thread {}: {step}", self.thread)
    }
}
