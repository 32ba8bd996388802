//! A queue's settings.

use std::fmt;
use std::marker::PhantomData;

use crate::PendingQueue;
use crate::raw::{Order, RawQueue, Settings};

/// Makes a [`PendingQueue`] with settings other than the defaults.
///
/// ```
/// use pending_queue::PendingQueue;
///
/// let queue: PendingQueue<u64> = PendingQueue::builder().process_barrier(false).build();
/// assert!(!queue.has_process_barrier());
/// ```
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<T> {
    settings: Settings,
    _items: PhantomData<fn() -> T>,
}

impl<T: Send> Builder<T> {
    /// Makes each worker pop its newest push first, so that a search goes depth first and keeps
    /// few items pending. Thieves still take the oldest, which in a tree have the most work below
    /// them. The default is FIFO.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::builder().lifo().build();
    /// let (mut owner, mut thief) = (queue.worker(), queue.worker());
    /// owner.extend([1, 2, 3]);
    /// assert_eq!(owner.pop(), Some(3));
    /// assert_eq!(thief.pop(), Some(1));
    /// ```
    pub fn lifo(mut self) -> Self {
        self.settings.order = Order::Lifo;
        self
    }

    /// Whether the queue may use the operating system's process-wide memory barrier. It may by
    /// default, and that is what makes a pop free of atomic read-modify-writes.
    ///
    /// With `false`, the queue never makes that system call (`membarrier` on Linux), and each pop
    /// costs a CAS or a fence. Every guarantee still holds. Choose it under a seccomp filter, or where other
    /// threads of the process must not be interrupted.
    ///
    /// A barrier that is refused from the start does no harm. If the system starts to refuse it
    /// later, the queue stops relying on it, but up to one block of each worker's items (two on a
    /// LIFO queue) is then out
    /// of reach of the others, and holds a run open, until that worker pops from it again or is
    /// dropped.
    pub fn process_barrier(mut self, allowed: bool) -> Self {
        self.settings.process_barrier = allowed;
        self
    }

    /// How many items a block holds. The default is as many as fit in 16 KiB, after a first
    /// block of 1 KiB, and suits most uses. Tiny blocks make rare paths common, which helps when you fuzz or stress a program.
    ///
    /// The number is brought into the range that the queue supports, now 1 to 8,192.
    ///
    /// ```
    /// use pending_queue::PendingQueue;
    ///
    /// let queue = PendingQueue::builder().block_capacity(2).build();
    /// queue.worker().extend(0..6);
    /// assert_eq!(queue.stats().live_blocks, 3);
    /// ```
    pub fn block_capacity(mut self, items: usize) -> Self {
        self.settings.block_capacity = Some(items);
        self
    }

    /// Makes an empty queue.
    #[must_use]
    pub fn build(self) -> PendingQueue<T> {
        PendingQueue {
            raw: RawQueue::new(self.settings),
        }
    }
}

impl<T> Default for Builder<T> {
    fn default() -> Self {
        Self {
            settings: Settings {
                order: Order::Fifo,
                process_barrier: true,
                block_capacity: None,
            },
            _items: PhantomData,
        }
    }
}

impl<T> Clone for Builder<T> {
    fn clone(&self) -> Self {
        Self {
            settings: self.settings,
            _items: PhantomData,
        }
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("order", &self.settings.order)
            .field("process_barrier", &self.settings.process_barrier)
            .field("block_capacity", &self.settings.block_capacity)
            .finish()
    }
}
