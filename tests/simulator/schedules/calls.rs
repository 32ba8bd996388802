//! The calls that a simulated thread makes on its worker.

use super::ledger::{self, Item};
use crate::input::Input;
use crate::{Worker, WorkerId};

#[derive(Clone, Copy)]
pub enum Call {
    Pop,
    PopLocal,
    PopBatch(usize),
    Push,
    Extend(usize),
    SendTo(WorkerId, usize),
    /// `PendingQueue::push`.
    Inject,
    Len,
    /// Makes a new worker, and drops the old one.
    Renew,
}

impl Call {
    pub fn new(input: &mut Input, ids: &[WorkerId]) -> Self {
        match input.below(16) {
            0..=4 => Self::Pop,
            5 => Self::PopLocal,
            6 | 7 => Self::PopBatch(1 + input.below(4)),
            8 => Self::Inject,
            9 => Self::Len,
            10 => Self::Renew,
            _ => Self::adding(input, ids),
        }
    }

    /// A call that adds items through the worker.
    pub fn adding(input: &mut Input, ids: &[WorkerId]) -> Self {
        match input.below(3) {
            0 => Self::Push,
            1 => Self::Extend(1 + input.below(5)),
            _ => Self::SendTo(input.pick(ids), 1 + input.below(3)),
        }
    }

    /// How many items the call may have put in its caller's buffer before it returns.
    pub fn buffered(self) -> usize {
        match self {
            Self::PopBatch(limit) => limit,
            _ => 0,
        }
    }

    /// The most items that the call returns.
    pub fn most_taken(self) -> usize {
        match self {
            Self::Pop | Self::PopLocal => 1,
            _ => self.buffered(),
        }
    }

    pub fn make(self, worker: &mut Worker<Item>) {
        match self {
            Self::Pop => drop(worker.pop()),
            Self::PopLocal => drop(worker.pop_local()),
            Self::PopBatch(limit) => {
                let mut buffer = Vec::new();
                let count = worker.pop_batch(&mut buffer, limit);
                assert!(count == buffer.len() && count <= limit);
            }
            Self::Push => ledger::add(1, |items| items.for_each(|item| worker.push(item))),
            Self::Extend(count) => ledger::add(count, |items| worker.extend(items)),
            Self::SendTo(id, count) => ledger::add(count, |items| worker.send_to(id, items)),
            Self::Inject => ledger::add(1, |items| items.for_each(|it| worker.queue().push(it))),
            // It is only an estimate here, but it must finish, and touch no freed block.
            Self::Len => _ = worker.queue().len() + worker.len(),
            Self::Renew => *worker = worker.queue().worker(),
        }
    }
}
