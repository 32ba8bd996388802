//! The handle that every thread may share.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::raw::{RawQueue, Tally};
use crate::sync::{AtomicPair, Counter};
use crate::{Builder, Stats, Worker};

/// A cheap handle to a lock-free, work-stealing queue. Its clones are the same queue.
///
/// Each thread pushes and pops through a [`Worker`] of its own. Items that are never popped are
/// dropped with the last handle or worker.
///
/// ```
/// use pending_queue::PendingQueue;
///
/// let queue = PendingQueue::new();
/// let mut producer = queue.worker();
/// producer.extend(["a", "b"]);
///
/// let mut thief = queue.worker();
/// let stolen = std::thread::spawn(move || thief.pop()).join().unwrap();
/// assert_eq!(stolen, Some("a"));
/// assert_eq!(producer.pop(), Some("b"));
/// ```
///
/// Items may borrow, and need not be `Sync`, but they must be `Send`:
///
/// ```compile_fail,E0277
/// let queue: pending_queue::PendingQueue<std::rc::Rc<u8>> = Default::default();
/// ```
///
/// ```compile_fail,E0277
/// fn assert_send<T: Send>() {}
/// assert_send::<pending_queue::PendingQueue<std::rc::Rc<u8>>>();
/// ```
///
/// ```compile_fail,E0277
/// fn assert_sync<T: Sync>() {}
/// assert_sync::<pending_queue::PendingQueue<std::rc::Rc<u8>>>();
/// ```
///
/// What they borrow must outlive the queue, and a handle cannot be made to take shorter borrows:
///
/// ```compile_fail,E0597
/// let queue = pending_queue::PendingQueue::new();
/// let text = String::new();
/// queue.push(&text);
/// ```
///
/// ```compile_fail
/// use pending_queue::PendingQueue;
/// fn shorten<'a>(queue: PendingQueue<&'static str>) -> PendingQueue<&'a str> { queue }
/// ```
pub struct PendingQueue<T> {
    pub(crate) raw: RawQueue<T>,
}

impl<T: Send> PendingQueue<T> {
    /// Makes an empty FIFO queue. [`builder`](Self::builder) has the other choices.
    #[must_use]
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Starts on a queue with other settings.
    pub fn builder() -> Builder<T> {
        Builder::default()
    }

    /// Makes another queue with the same settings. It does not try a barrier that this one has
    /// given up.
    pub(crate) fn empty_like(&self) -> Self {
        let mut settings = self.raw.shared().settings;
        settings.process_barrier = self.has_process_barrier();
        Self {
            raw: RawQueue::new(settings),
        }
    }

    /// Makes a worker. Workers may be made and dropped at any time.
    ///
    /// The worker takes over a free lane if there is one, together with any items left in it.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// queue.worker().push(1);
    /// assert_eq!(queue.worker().pop(), Some(1));
    /// ```
    #[must_use]
    pub fn worker(&self) -> Worker<T> {
        Worker::new(self)
    }

    /// Adds an item from any thread. A thread that pushes often is faster with a [`Worker`].
    ///
    /// The call borrows whichever lane is free, so these items keep no order among themselves. Even
    /// two from one thread can come out reversed, if a worker was made or another call ran between
    /// them. For order, push through one worker.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let mut worker = queue.worker();
    /// queue.push(7);
    /// assert_eq!(worker.pop(), Some(7));
    /// ```
    #[inline]
    pub fn push(&self, item: T) {
        self.raw.push(item);
    }

    /// How many items the queue holds: exact when no call is in flight, and otherwise an estimate.
    /// It takes time in proportion to the lanes that have a worker or items.
    ///
    /// ```
    /// let queue: pending_queue::PendingQueue<_> = (0..3).collect();
    /// assert_eq!(queue.len(), 3);
    /// assert!(!queue.is_empty());
    /// ```
    #[must_use]
    pub fn len(&self) -> usize {
        self.raw.len()
    }

    /// Whether the queue holds no item: exact when no call is in flight.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.raw.is_empty()
    }

    /// What the queue has done so far, and how many blocks it has.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let (mut owner, mut thief) = (queue.worker(), queue.worker());
    /// owner.push(1);
    /// thief.pop();
    /// assert_eq!(queue.stats().steals, 1);
    /// ```
    #[must_use]
    pub fn stats(&self) -> Stats {
        let shared = self.raw.shared();
        let total = |count: fn(&Tally) -> &Counter| -> u64 {
            shared
                .lanes
                .iter()
                .map(|lane| count(&lane.tally).get())
                .sum()
        };
        let gone = total(|tally| &tally.blocks_retired);
        Stats {
            steals: total(|tally| &tally.steals),
            hand_overs: total(|tally| &tally.hand_overs),
            barriers: shared.barrier.passed(),
            live_blocks: total(|tally| &tally.blocks_made).saturating_sub(gone) as usize,
            retired_blocks: shared.reclaimer.pool().retired.get() as usize,
        }
    }

    /// Whether this queue has the process-wide barrier, and so the fast path for `pop`.
    ///
    /// It is `false` if the builder turned the barrier off, if the system has none or refused it,
    /// and once a barrier has failed. It also becomes so after several in a row have each taken over a
    /// millisecond, as in some sandboxes. Each quick one that any queue of the process has
    /// passed makes that row longer.
    #[must_use]
    pub fn has_process_barrier(&self) -> bool {
        self.raw.shared().barrier.is_usable()
    }
}

/// Whether this CPU has a double-word CAS. Without one a queue is still correct, but takes a short
/// lock for each block that joins or leaves a list.
#[must_use]
pub fn is_lock_free() -> bool {
    AtomicPair::is_lock_free()
}

impl<T> Clone for PendingQueue<T> {
    fn clone(&self) -> Self {
        Self {
            raw: self.raw.clone(),
        }
    }
}

impl<T: Send> Default for PendingQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send> Extend<T> for PendingQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.worker().extend(items);
    }
}

impl<T: Send> Extend<T> for &PendingQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.worker().extend(items);
    }
}

impl<T: Send> FromIterator<T> for PendingQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut queue = Self::new();
        queue.extend(items);
        queue
    }
}

impl<T> fmt::Debug for PendingQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PendingQueue")
            .field("len", &self.raw.len())
            .finish_non_exhaustive()
    }
}

// No panic leaves the queue broken, and it never lends out an item that a panic could break.
impl<T> UnwindSafe for PendingQueue<T> {}
impl<T> RefUnwindSafe for PendingQueue<T> {}
