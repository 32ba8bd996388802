//! Adapters for `pending-queue`.

use pending_queue::{Builder, PendingQueue, Worker};

use crate::adapter::{Adapter, Shape};

/// The settings of a queue, and the name that they go by in an id.
#[derive(Clone, Copy)]
pub struct Mode {
    pub name: &'static str,
    has_barrier: bool,
}

impl Mode {
    pub const FIFO: Self = Self::new(true);
    pub const FIFO_NO_BARRIER: Self = Self::new(false);

    const fn new(has_barrier: bool) -> Self {
        let name = match has_barrier {
            true => "pending-queue",
            false => "pending-no-barrier",
        };
        Self { name, has_barrier }
    }

    pub fn builder<T: Send>(self) -> Builder<T> {
        PendingQueue::builder().process_barrier(self.has_barrier)
    }

    pub fn queue<T: Send>(self) -> PendingQueue<T> {
        self.builder().build()
    }
}

pub type Pending<T> = PendingWorker<T, true>;
pub type PendingNoBarrier<T> = PendingWorker<T, false>;

/// A worker of a queue in one [`Mode`].
pub struct PendingWorker<T, const BARRIER: bool>(pub Worker<T>);

impl<T: Copy + Send, const BARRIER: bool> Adapter<T> for PendingWorker<T, BARRIER> {
    const NAME: &str = Mode::new(BARRIER).name;

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        let queue = Mode::new(BARRIER).queue();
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
