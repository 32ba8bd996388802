//! Adapters for `pending-queue`.

use pending_queue::{PendingQueue, Worker};

use super::adapter::{Adapter, Shape};

/// A worker of a queue with the default settings.
pub type Pending<T> = PendingWorker<T, true>;
/// A worker of a queue built with `process_barrier(false)`.
pub type PendingNoBarrier<T> = PendingWorker<T, false>;

pub struct PendingWorker<T, const BARRIER: bool>(pub Worker<T>);

impl<T: Copy + Send, const BARRIER: bool> Adapter<T> for PendingWorker<T, BARRIER> {
    const NAME: &str = if BARRIER {
        "pending-queue"
    } else {
        "pending-no-barrier"
    };

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        let queue = PendingQueue::builder().process_barrier(BARRIER).build();
        (0..shape.workers).map(move |_| Self(queue.worker()))
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        self.0.push(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }

    #[inline(always)]
    fn push_batch(&mut self, items: &[T]) {
        self.0.extend(items.iter().copied());
    }

    #[inline(always)]
    fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) {
        self.0.pop_batch(buffer, limit);
    }
}

/// Pushes through [`PendingQueue::push`], as a thread without a worker would.
pub struct PendingHandle<T>(pub Worker<T>);

impl<T: Copy + Send> Adapter<T> for PendingHandle<T> {
    const NAME: &str = "pending-queue";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        Pending::workers(shape).map(|adapter| Self(adapter.0))
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        self.0.queue().push(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        self.0.pop()
    }
}
