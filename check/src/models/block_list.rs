//! This crate's list of blocks (`src/raw/list.rs`), under sequential consistency.
//!
//! Threads enqueue and dequeue on one list for ever, one shared access in each step. A retired
//! block may be freed whenever no hazard names it, and is then allocated again. `order` is what a
//! sequential queue would hold: it changes at each call's linearisation point.

use std::fmt;

use pending_queue::search::{Failure, Model, Property, ensure};
use serde::{Deserialize, Serialize};

use super::{Describe, Variable, Variant, variable};

pub const MAX_THREADS: usize = 4;
pub const MAX_BLOCKS: usize = 6;

pub struct BlockList(pub Variant);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct State {
    ends: Option<Ends>,
    blocks: [Block; MAX_BLOCKS],
    threads: [Thread; MAX_THREADS],
    frozen: Option<u8>,
    order: [Option<u8>; MAX_BLOCKS],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Ends {
    head: u8,
    tail: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Block {
    life: Life,
    next: Link,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Life {
    #[default]
    Free,
    Live,
    Retired,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Link {
    #[default]
    Null,
    Sealed,
    Block(u8),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Thread {
    pc: Pc,
    /// The block being enqueued. A dequeue has none.
    adding: Option<u8>,
    hazard: Option<u8>,
}

/// What a thread does next, with the ends that it expects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Pc {
    #[default]
    Idle,
    Load,
    Install,
    Publish(Ends),
    Recheck(Ends),
    ReadNext(Ends),
    MoveHead {
        ends: Ends,
        next: u8,
    },
    Settle(Ends),
    Swing {
        ends: Ends,
        next: Link,
        won: bool,
    },
    Release {
        won: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    Enqueue { thread: u8, block: u8 },
    Dequeue { thread: u8 },
    Step { thread: u8, name: &'static str },
    Freeze { thread: u8 },
    Free { block: u8 },
}

impl Thread {
    fn step_name(&self) -> &'static str {
        match self.pc {
            Pc::Idle => unreachable!("an idle thread takes no step"),
            Pc::Load => "load the ends",
            Pc::Install => "CAS the empty ends to its block",
            Pc::Publish(_) => "publish a hazard",
            Pc::Recheck(_) => "re-check the ends",
            Pc::ReadNext(_) => "read the head's next",
            Pc::MoveHead { .. } => "CAS the head forward",
            Pc::Settle(_) if self.adding.is_some() => "try to link its block",
            Pc::Settle(_) => "try to seal the last block",
            Pc::Swing { won: true, .. } => "swing the ends",
            Pc::Swing { won: false, .. } => "help to swing the ends",
            Pc::Release { won: true } if self.adding.is_none() => "release and retire the block",
            Pc::Release { .. } => "release the hazard",
        }
    }
}

impl State {
    fn step(&mut self, thread: &mut Thread, rechecks: bool) -> Result<(), Failure> {
        let adding = thread.adding;
        let guarded = |ends: Ends| match adding {
            None if ends.head != ends.tail => Pc::ReadNext(ends),
            _ => Pc::Settle(ends),
        };
        thread.pc = match (thread.pc, adding) {
            (Pc::Load, _) => match (self.ends, adding) {
                (Some(ends), _) => Pc::Publish(ends),
                (None, Some(_)) => Pc::Install,
                (None, None) => self.dequeued(None).map(|()| Pc::Idle)?,
            },
            (Pc::Install, Some(block)) if self.ends.is_none() => {
                let (head, tail) = (block, block);
                self.ends = Some(Ends { head, tail });
                self.enqueued(block);
                Pc::Idle
            }
            (Pc::Install, _) => Pc::Load,
            (Pc::Publish(ends), _) => {
                thread.hazard = Some(adding.map_or(ends.head, |_| ends.tail));
                if rechecks {
                    Pc::Recheck(ends)
                } else {
                    guarded(ends)
                }
            }
            (Pc::Recheck(ends), _) if self.ends == Some(ends) => guarded(ends),
            (Pc::ReadNext(ends), _) => match *self.next_of(ends.head)? {
                Link::Block(next) => Pc::MoveHead { ends, next },
                _ => return Err(Failure::new("a block before the tail has no successor")),
            },
            (Pc::MoveHead { ends, next }, _) if self.ends == Some(ends) => {
                self.ends = Some(Ends { head: next, ..ends });
                self.dequeued(Some(ends.head))?;
                Pc::Release { won: true }
            }
            (Pc::Recheck(_) | Pc::MoveHead { .. }, _) => Pc::Release { won: false },
            (Pc::Settle(ends), _) => self.settle(ends, adding)?,
            (Pc::Swing { ends, next, won }, _) => {
                if self.ends == Some(ends) {
                    self.ends = next.block().map(|tail| Ends { tail, ..ends });
                }
                Pc::Release { won }
            }
            (Pc::Release { won }, _) => {
                if let (Some(block), None, true) = (thread.hazard.take(), adding, won) {
                    self.blocks[usize::from(block)].life = Life::Retired;
                }
                if won { Pc::Idle } else { Pc::Load }
            }
            (Pc::Idle, _) => unreachable!("an idle thread takes no step"),
        };
        if thread.pc == Pc::Idle {
            thread.adding = None;
        }
        Ok(())
    }

    /// The CAS on the tail's `next`: a link or a seal.
    fn settle(&mut self, ends: Ends, adding: Option<u8>) -> Result<Pc, Failure> {
        let slot = self.next_of(ends.tail)?;
        let won = *slot == Link::Null;
        if won {
            *slot = adding.map_or(Link::Sealed, Link::Block);
        }
        let next = *slot;
        match adding {
            Some(block) if won => self.enqueued(block),
            None if won => self.dequeued(Some(ends.head))?,
            _ => {}
        }
        Ok(Pc::Swing { ends, next, won })
    }

    fn next_of(&mut self, block: u8) -> Result<&mut Link, Failure> {
        let block = &mut self.blocks[usize::from(block)];
        ensure(block.life != Life::Free, "use after free")?;
        Ok(&mut block.next)
    }

    fn enqueued(&mut self, block: u8) {
        self.order[self.order.iter().flatten().count()] = Some(block);
    }

    fn dequeued(&mut self, block: Option<u8>) -> Result<(), Failure> {
        ensure(self.order[0].take() == block, "a dequeue is out of order")?;
        self.order.rotate_left(1);
        Ok(())
    }

    /// The blocks that can be reached from the head.
    fn listed(&self) -> impl Iterator<Item = u8> {
        let next = |&block: &u8| self.blocks[usize::from(block)].next.block();
        std::iter::successors(self.ends.map(|ends| ends.head), next).take(MAX_BLOCKS + 1)
    }

    fn is_quiet(&self) -> bool {
        self.threads.iter().all(|thread| thread.pc == Pc::Idle)
    }
}

impl Link {
    fn block(self) -> Option<u8> {
        match self {
            Self::Block(block) => Some(block),
            Self::Null | Self::Sealed => None,
        }
    }
}

impl Model for BlockList {
    type State = State;
    type Action = Action;

    fn initial_states(&self) -> Vec<State> {
        vec![State::default()]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Action>) {
        let life = |block: u8| state.blocks[usize::from(block)].life;
        let free = (0..self.0.nodes).find(|&block| life(block) == Life::Free);
        for (thread, locals) in (0..self.0.threads).zip(&state.threads) {
            if locals.pc == Pc::Idle {
                actions.extend(free.map(|block| Action::Enqueue { thread, block }));
                actions.push(Action::Dequeue { thread });
            } else if state.frozen != Some(thread) {
                let name = locals.step_name();
                actions.push(Action::Step { thread, name });
                if self.0.freeze && state.frozen.is_none() {
                    actions.push(Action::Freeze { thread });
                }
            }
        }
        for block in (0..self.0.nodes).filter(|&block| life(block) == Life::Retired) {
            if state.threads.iter().all(|t| t.hazard != Some(block)) {
                actions.push(Action::Free { block });
            }
        }
    }

    fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
        match *action {
            Action::Enqueue { thread, block } => {
                state.blocks[usize::from(block)].life = Life::Live;
                let thread = &mut state.threads[usize::from(thread)];
                (thread.pc, thread.adding) = (Pc::Load, Some(block));
            }
            Action::Dequeue { thread } => state.threads[usize::from(thread)].pc = Pc::Load,
            Action::Step { thread, .. } => {
                let mut locals = state.threads[usize::from(thread)];
                state.step(&mut locals, !self.0.bug)?;
                state.threads[usize::from(thread)] = locals;
            }
            Action::Freeze { thread } => state.frozen = Some(thread),
            Action::Free { block } => state.blocks[usize::from(block)] = Block::default(),
        }
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, State>> {
        vec![
            Property::new("at rest, the list is in FIFO order", |state: &State| {
                !state.is_quiet() || state.listed().eq(state.order.into_iter().flatten())
            }),
            Property::new("at rest, no block has leaked", |state: &State| {
                let is_live = |block: u8| state.blocks[usize::from(block)].life == Life::Live;
                let is_listed = |block| state.listed().any(|listed| listed == block);
                !state.is_quiet()
                    || state.threads.iter().all(|thread| thread.hazard.is_none())
                        && (0..self.0.nodes).all(|block| is_live(block) == is_listed(block))
            }),
        ]
    }

    fn goals(&self) -> Vec<Property<'_, State>> {
        let finished = |state: &State| {
            let mut threads = (0..).zip(&state.threads);
            threads.all(|(number, thread)| thread.pc == Pc::Idle || state.frozen == Some(number))
        };
        let name = "the running threads finish their calls";
        vec![Property::new(name, finished)]
    }
}

impl Describe for BlockList {
    fn variables(&self, state: &State) -> Vec<Variable> {
        let order: Vec<_> = state.order.iter().flatten().collect();
        let mut variables = vec![
            variable("ends", or_none(state.ends)),
            variable("order", format!("{order:?}")),
            variable("frozen", or_none(state.frozen)),
        ];
        for (n, Block { life, next }) in (0..self.0.nodes).zip(&state.blocks) {
            variables.push(variable(format!("block[{n}]"), format!("{life:?}")));
            variables.push(variable(format!("block[{n}].next"), format!("{next:?}")));
        }
        for (n, Thread { pc, adding, hazard }) in (0..self.0.threads).zip(state.threads) {
            variables.push(variable(format!("thread[{n}].pc"), format!("{pc:?}")));
            variables.push(variable(format!("thread[{n}].adding"), or_none(adding)));
            variables.push(variable(format!("thread[{n}].hazard"), or_none(hazard)));
        }
        variables
    }
}

fn or_none(value: Option<impl fmt::Debug>) -> String {
    value.map_or("none".to_owned(), |value| format!("{value:?}"))
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Enqueue { thread, block } => write!(f, "thread {thread}: enqueue block {block}"),
            Self::Dequeue { thread } => write!(f, "thread {thread}: dequeue"),
            Self::Step { thread, name } => write!(f, "thread {thread}: {name}"),
            Self::Freeze { thread } => write!(f, "thread {thread}: freeze"),
            Self::Free { block } => write!(f, "free block {block}"),
        }
    }
}
