//! Adapters for `pending-queue`.

use pending_queue::{PendingQueue, Worker};

use crate::adapter::{Adapter, Shape};

/// The settings of a queue, and the name that they go by in an id.
#[derive(Clone, Copy)]
pub struct Mode {
    pub name: &'static str,
    is_lifo: bool,
    has_barrier: bool,
}

impl Mode {
    pub const FIFO: Self = Self::new(false, true);
    pub const LIFO: Self = Self::new(true, true);
    pub const LIFO_NO_BARRIER: Self = Self::new(true, false);

    const fn new(is_lifo: bool, has_barrier: bool) -> Self {
        let name = match (is_lifo, has_barrier) {
            (false, true) => "pending-queue",
            (false, false) => "pending-no-barrier",
            (true, true) => "pending-lifo",
            (true, false) => "pending-lifo-no-barrier",
        };
        Self {
            name,
            is_lifo,
            has_barrier,
        }
    }

    pub fn queue<T: Send>(self) -> PendingQueue<T> {
        let builder = PendingQueue::builder().process_barrier(self.has_barrier);
        if self.is_lifo {
            builder.lifo()
        } else {
            builder
        }
        .build()
    }
}

pub type Pending<T> = PendingWorker<T, false, true>;
pub type PendingNoBarrier<T> = PendingWorker<T, false, false>;
pub type PendingLifo<T> = PendingWorker<T, true, true>;
pub type PendingLifoNoBarrier<T> = PendingWorker<T, true, false>;

/// A worker of a queue in one [`Mode`].
pub struct PendingWorker<T, const LIFO: bool, const BARRIER: bool>(pub Worker<T>);

impl<T: Copy + Send, const LIFO: bool, const BARRIER: bool> Adapter<T>
    for PendingWorker<T, LIFO, BARRIER>
{
    const NAME: &str = Mode::new(LIFO, BARRIER).name;

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        let queue = Mode::new(LIFO, BARRIER).queue();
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
    const NAME: &str = Mode::FIFO.name;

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
