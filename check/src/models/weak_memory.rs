//! Small programs under the memory model of Multicore OCaml, as Glen Mével, Jacques-Henri Jourdan
//! and François Pottier present it in "Towards a separation logic for Multicore OCaml" (2020).
//!
//! A non-atomic location has a history of values, and a *view* is a position in each history. A
//! thread may read any value from its view on, which leaves the view alone. It may write at any
//! place after its view, which moves the view there.
//!
//! An atomic location has one value and a view. A read merges that view into the thread's. A write
//! merges each into the other.

use std::fmt;

use pending_queue::search::{Failure, Model, Property};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, for_each_thread, variable};

pub struct Program {
    pub variant: Variant,
    pub locations: Vec<Location>,
    /// The code of each thread. A thread has finished when it runs off the end.
    pub threads: Vec<Vec<Op>>,
    pub claim: Claim,
}

pub enum Claim {
    /// The history of the counter at this location goes 0, 1, 2 and so on, and ends with the
    /// number of threads.
    NoLostUpdate(usize),
    /// A named condition on the threads' registers, once all have finished.
    Registers(&'static str, fn(&[u8]) -> bool),
}

/// Every location starts as 0.
pub struct Location {
    name: &'static str,
    is_atomic: bool,
}

impl Location {
    pub fn atomic(name: &'static str) -> Self {
        Self::atomic_unless(false, name)
    }

    pub fn non_atomic(name: &'static str) -> Self {
        Self::atomic_unless(true, name)
    }

    pub fn atomic_unless(bug: bool, name: &'static str) -> Self {
        let is_atomic = !bug;
        Self { name, is_atomic }
    }
}

/// One access to the location with the given index. Each thread has one register.
#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    /// Reads into the register.
    Load(usize),
    Store(usize, Operand),
    /// Reads until the location has this value.
    Await(usize, Operand),
    /// Reads, and jumps to the op with index `then` or `otherwise`.
    If {
        location: usize,
        is: u8,
        then: u8,
        otherwise: u8,
    },
    /// Tries to CAS an atomic location from 0 to 1, until that succeeds.
    Acquire(usize),
    /// Adds 1 to an atomic location, and leaves its old value in the register.
    FetchAdd(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    Constant(u8),
    Register,
    RegisterPlusOne,
}

/// Positions take the place of timestamps, so that equal memories are equal states.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    cells: Vec<Cell>,
    threads: Vec<Thread>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Cell {
    /// Oldest first. An atomic location has one value.
    history: Vec<u8>,
    /// Only an atomic location uses this.
    view: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
struct Thread {
    pc: u8,
    register: u8,
    view: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub struct Action {
    thread: usize,
    name: &'static str,
    read: Option<u8>,
    written: Option<u8>,
    /// The place in the history that is read, or after which the write goes.
    position: u8,
    /// Whether the history has later values than that.
    is_behind: bool,
}

impl State {
    fn access_atomic(&mut self, thread: usize, location: usize, written: Option<u8>) {
        let (cell, view) = (&mut self.cells[location], &mut self.threads[thread].view);
        for (mine, its) in view.iter_mut().zip(&cell.view) {
            *mine = (*mine).max(*its);
        }
        if let Some(value) = written {
            cell.history[0] = value;
            cell.view.clone_from(view);
        }
    }

    fn write_non_atomic(&mut self, thread: usize, location: usize, after: u8, value: u8) {
        let history = &mut self.cells[location].history;
        history.insert(usize::from(after) + 1, value);
        let of_cells = self.cells.iter_mut().map(|cell| &mut cell.view);
        for view in of_cells.chain(self.threads.iter_mut().map(|thread| &mut thread.view)) {
            view[location] += u8::from(view[location] > after);
        }
        self.threads[thread].view[location] = after + 1;
    }
}

impl Op {
    fn location(self) -> usize {
        match self {
            Self::Load(location)
            | Self::Store(location, _)
            | Self::Await(location, _)
            | Self::If { location, .. }
            | Self::Acquire(location)
            | Self::FetchAdd(location) => location,
        }
    }
}

impl Thread {
    fn value_of(&self, operand: Operand) -> u8 {
        match operand {
            Operand::Constant(value) => value,
            Operand::Register => self.register,
            Operand::RegisterPlusOne => self.register + 1,
        }
    }
}

impl Model for Program {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        let view = vec![0; self.locations.len()];
        let cell = Cell {
            history: vec![0],
            view: view.clone(),
        };
        let (pc, register) = (0, 0);
        vec![State {
            cells: vec![cell; self.locations.len()],
            threads: vec![Thread { pc, register, view }; self.threads.len()],
        }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        for (thread, locals) in state.threads.iter().enumerate() {
            let Some(&op) = self.threads[thread].get(usize::from(locals.pc)) else {
                continue;
            };
            let Location { name, is_atomic } = self.locations[op.location()];
            let history = &state.cells[op.location()].history;
            for position in locals.view[op.location()]..history.len() as u8 {
                let value = history[usize::from(position)];
                let (read, written) = match op {
                    Op::Load(_) | Op::Await(..) | Op::If { .. } => (Some(value), None),
                    Op::Store(_, operand) => (None, Some(locals.value_of(operand))),
                    _ if !is_atomic => panic!("{name} must be atomic for a read-modify-write"),
                    Op::Acquire(_) => (Some(value), (value == 0).then_some(1)),
                    Op::FetchAdd(_) => (Some(value), Some(value + 1)),
                };
                actions.push(Action {
                    thread,
                    name,
                    read,
                    written,
                    position,
                    is_behind: usize::from(position) + 1 < history.len(),
                });
            }
        }
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        let thread = &mut state.threads[action.thread];
        let op = self.threads[action.thread][usize::from(thread.pc)];
        thread.pc = match op {
            Op::Await(_, operand) if action.read != Some(thread.value_of(operand)) => thread.pc,
            Op::Acquire(_) if action.written.is_none() => thread.pc,
            Op::If { is, then, .. } if action.read == Some(is) => then,
            Op::If { otherwise, .. } => otherwise,
            _ => thread.pc + 1,
        };
        if let (Op::Load(_) | Op::FetchAdd(_), Some(value)) = (op, action.read) {
            thread.register = value;
        }
        if self.locations[op.location()].is_atomic {
            state.access_atomic(action.thread, op.location(), action.written);
        } else if let Some(value) = action.written {
            state.write_non_atomic(action.thread, op.location(), action.position, value);
        }
        Ok(())
    }

    fn is_end(&self, state: &State) -> bool {
        let mut threads = state.threads.iter().zip(&self.threads);
        threads.all(|(thread, code)| usize::from(thread.pc) == code.len())
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![match self.claim {
            Claim::NoLostUpdate(counter) => Property::new("no update is lost", move |s: &State| {
                let history = &s.cells[counter].history;
                history.iter().copied().eq(0..history.len() as u8)
                    && (!self.is_end(s) || history.len() == s.threads.len() + 1)
            }),
            Claim::Registers(name, holds) => Property::new(name, move |s: &State| {
                !self.is_end(s) || holds(&Vec::from_iter(s.threads.iter().map(|t| t.register)))
            }),
        }]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        vec![Property::new("all threads finish", |s| self.is_end(s))]
    }

    fn always_eventually(&self) -> Vec<Property<'_, State>> {
        for_each_thread(
            self.variant,
            self.threads.len(),
            "finishes",
            |s: &State, thread| usize::from(s.threads[thread].pc) == self.threads[thread].len(),
        )
    }

    fn actor(&self, action: &Action) -> Option<usize> {
        Some(action.thread)
    }

    /// Threads are alike if they run the same code, and the claim does not tell them apart.
    fn canonicalize(&self, state: &mut State) {
        if self.variant.symmetry
            && matches!(self.claim, Claim::NoLostUpdate(_))
            && self.threads.iter().all(|code| *code == self.threads[0])
        {
            state.threads.sort_unstable();
        }
    }
}

impl Describe for Program {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let show = |view: &[u8]| {
            let plain = self
                .locations
                .iter()
                .zip(view)
                .filter(|(l, _)| !l.is_atomic);
            let positions: Vec<_> = plain.map(|(l, at)| format!("{}@{at}", l.name)).collect();
            format!("{{{}}}", positions.join(", "))
        };
        let mut variables = Vec::new();
        for (Location { name, is_atomic }, cell) in self.locations.iter().zip(&state.cells) {
            if *is_atomic {
                variables.push(variable(name, cell.history[0]));
                variables.push(variable(format!("{name}.view"), show(&cell.view)));
            } else {
                variables.push(variable(name, format!("{:?}", cell.history)));
            }
        }
        for (n, thread) in state.threads.iter().enumerate() {
            variables.push(variable(format!("thread[{n}].pc"), thread.pc));
            variables.push(variable(format!("thread[{n}].register"), thread.register));
            variables.push(variable(format!("thread[{n}].view"), show(&thread.view)));
        }
        variables
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { thread, name, .. } = self;
        write!(f, "thread {thread}: ")?;
        match (self.read, self.written, self.is_behind) {
            (Some(old), Some(new), _) => write!(f, "change {name} from {old} to {new}"),
            (Some(value), None, false) => write!(f, "read {name} = {value}"),
            (Some(value), None, true) => write!(f, "read {name} = {value}, an old value"),
            (None, Some(value), false) => write!(f, "write {name} = {value}"),
            (None, Some(value), true) => write!(f, "write {name} = {value}, before a later write"),
            (None, None, _) => unreachable!("every op reads or writes"),
        }
    }
}
