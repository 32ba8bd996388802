//! The pieces of the level that is being visited.
//!
//! Each lies with the worker that found it, which is quickest to free what its states own. The crew's
//! queue holds a ticket for each, and so decides who works, and when the level is done.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crossbeam_utils::CachePadded;

use super::writer::Piece;

/// The right to take one piece.
pub(super) struct Ticket(());

pub(super) struct Frontier<S>(Vec<CachePadded<Mutex<VecDeque<Piece<S>>>>>);

impl<S> Frontier<S> {
    pub(super) fn new(workers: usize) -> Self {
        Self((0..workers).map(|_| CachePadded::default()).collect())
    }

    fn of(&self, worker: usize) -> MutexGuard<'_, VecDeque<Piece<S>>> {
        let locked = self.0[worker % self.0.len()].lock();
        locked.unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, worker: usize, piece: Piece<S>) -> Ticket {
        self.of(worker).push_back(piece);
        Ticket(())
    }

    /// The worker's oldest piece, or else another's. There are as many pieces as tickets.
    pub(super) fn take(&self, worker: usize, _: Ticket) -> Piece<S> {
        let piece = (worker..).find_map(|each| self.of(each).pop_front());
        piece.expect("the search for a piece goes on until it has one")
    }
}
