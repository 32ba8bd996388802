//! A reader-writer lock made of a flag and a reader count, after Travis Hance's `RWLock.dfy`.
//!
//! A writer sets the flag and waits for a count of zero. A reader counts itself, checks the flag,
//! and backs out if it is set. Threads read or write for ever. With `--bug`, a reader checks first
//! and counts itself afterwards.

use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, thread_variables, variable};

pub struct RwLock(pub Variant);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    flag: bool,
    readers: u8,
    value: u8,
    pcs: Vec<Pc>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
enum Pc {
    Idle,
    Flagged,
    Writing,
    Written,
    Counted,
    Checked,
    Refused,
    /// With the value that it saw on entry.
    Reading(u8),
}

#[derive(Debug, PartialEq)]
pub struct Action {
    thread: usize,
    step: Instruction,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Instruction {
    SetFlag,
    SeeNoReaders,
    Write,
    ClearFlag,
    Count,
    CheckFlag,
    Uncount,
}

impl Model for RwLock {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        vec![State {
            pcs: vec![Pc::Idle; self.0.threads.into()],
            ..State::default()
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (thread, &pc) in state.pcs.iter().enumerate() {
            let mut offer = |step| actions.push(Action { thread, step });
            if pc == Pc::Idle && !state.flag {
                offer(Instruction::SetFlag);
            }
            match pc {
                Pc::Flagged if state.readers > 0 => {}
                Pc::Flagged => offer(Instruction::SeeNoReaders),
                Pc::Writing => offer(Instruction::Write),
                Pc::Written => offer(Instruction::ClearFlag),
                Pc::Idle if self.0.bug => offer(Instruction::CheckFlag),
                Pc::Idle | Pc::Checked => offer(Instruction::Count),
                Pc::Counted => offer(Instruction::CheckFlag),
                Pc::Refused | Pc::Reading(_) => offer(Instruction::Uncount),
            }
        }
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        match action.step {
            Instruction::SetFlag => state.flag = true,
            Instruction::ClearFlag => state.flag = false,
            Instruction::Write => state.value = (state.value + 1) % 3,
            Instruction::Count => state.readers += 1,
            Instruction::Uncount => state.readers -= 1,
            Instruction::SeeNoReaders | Instruction::CheckFlag => {}
        }
        let pc = &mut state.pcs[action.thread];
        *pc = match (action.step, *pc) {
            (Instruction::SetFlag, _) => Pc::Flagged,
            (Instruction::SeeNoReaders, _) => Pc::Writing,
            (Instruction::Write, _) => Pc::Written,
            (Instruction::ClearFlag | Instruction::Uncount, _) => Pc::Idle,
            (Instruction::Count, Pc::Idle) => Pc::Counted,
            (Instruction::CheckFlag, Pc::Idle) if state.flag => Pc::Idle,
            (Instruction::CheckFlag, Pc::Idle) => Pc::Checked,
            (Instruction::CheckFlag, _) if state.flag => Pc::Refused,
            (Instruction::CheckFlag | Instruction::Count, _) => Pc::Reading(state.value),
        };
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![
            Property::new("a writer excludes all", |state: &State| {
                let writes = |pc: &Pc| matches!(pc, Pc::Writing | Pc::Written);
                let is_inside = |pc: &&Pc| writes(pc) || matches!(pc, Pc::Reading(_));
                !state.pcs.iter().any(writes) || state.pcs.iter().filter(is_inside).count() == 1
            }),
            Property::new("readers see the stored value", |state: &State| {
                let is_stale = |&pc| matches!(pc, Pc::Reading(seen) if seen != state.value);
                !state.pcs.iter().any(is_stale)
            }),
        ]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("all threads finish", |state: &State| {
            state.pcs.iter().all(|&pc| pc == Pc::Idle)
        })]
    }

    fn canonicalize(&self, state: &mut State) {
        if self.0.symmetry {
            state.pcs.sort_unstable();
        }
    }
}

impl Describe for RwLock {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let mut variables = vec![
            variable("flag", state.flag),
            variable("readers", state.readers),
            variable("value", state.value),
        ];
        variables.extend(thread_variables(&state.pcs));
        variables
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let step = match self.step {
            Instruction::SetFlag => "set the writer's flag",
            Instruction::SeeNoReaders => "see no readers",
            Instruction::Write => "write",
            Instruction::ClearFlag => "clear the writer's flag",
            Instruction::Count => "count itself as a reader",
            Instruction::CheckFlag => "check the writer's flag",
            Instruction::Uncount => "take itself off the count",
        };
        write!(f, "thread {}: {step}", self.thread)
    }
}
