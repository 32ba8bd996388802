//! One thread's end of the queue.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crossbeam_utils::CachePadded;

use crate::PendingQueue;
use crate::raw::{Key, Owner, RawWorker};

/// One thread's end of a [`PendingQueue`]: it owns a lane, and steals from the others.
///
/// Without thieves, a worker pops its own pushes in FIFO order, or in LIFO order if the queue was
/// built with [`lifo`](crate::Builder::lifo). Whatever it has pushed is within
/// reach of every other worker, even if it never calls again, and stays so when it is dropped.
/// ([`Builder::process_barrier`](crate::Builder::process_barrier) gives the one exception.)
///
/// ```
/// let mut worker = pending_queue::PendingQueue::new().worker();
/// worker.push(1);
/// worker.extend([2, 3]);
/// assert_eq!(worker.pop(), Some(1));
/// assert_eq!(worker.queue().len(), 2);
/// ```
///
/// A worker can move to another thread only if its items can:
///
/// ```compile_fail,E0277
/// fn assert_send<T: Send>() {}
/// assert_send::<pending_queue::Worker<std::rc::Rc<u8>>>();
/// ```
pub struct Worker<T> {
    /// Padded, because each push writes to it, and workers often lie side by side. Every method is
    /// inlined, so that a worker in a local variable can stay in registers instead.
    raw: CachePadded<RawWorker<T, PendingQueue<T>>>,
}

/// Names a worker's lane, for [`Worker::send_to`].
///
/// Workers that exist at the same time have different ids. An id stays valid when its worker is
/// dropped, and may then come to name a later worker of the same queue. Their order is arbitrary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WorkerId(pub(crate) Key);

impl<T: Send> Worker<T> {
    pub(crate) fn new(queue: &PendingQueue<T>) -> Self {
        Self {
            raw: CachePadded::new(RawWorker::new(&queue.raw, queue.clone())),
        }
    }

    /// Adds an item to this worker's lane. Whoever pops it sees what this thread did before.
    ///
    /// ```
    /// let mut worker = pending_queue::PendingQueue::new().worker();
    /// worker.push("task");
    /// assert_eq!(worker.pop(), Some("task"));
    /// ```
    #[inline(always)]
    pub fn push(&mut self, item: T) {
        self.raw.push(item);
    }

    /// Takes the next item of this worker's lane, or steals if the lane is empty. That is its oldest
    /// item, or on a LIFO queue its newest push.
    ///
    /// With no other call in flight, `None` means that the whole queue is empty. To wait for work
    /// and to know when there is no more, use [`PendingQueue::run`] or a [`Crew`](crate::Crew).
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let (mut first, mut second) = (queue.worker(), queue.worker());
    /// first.push("theirs");
    /// second.push("ours");
    /// assert_eq!(second.pop(), Some("ours"));
    /// assert_eq!(second.pop(), Some("theirs"));
    /// assert_eq!(second.pop(), None);
    /// ```
    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        self.raw.pop()
    }

    /// Takes the next item of this worker's lane, and never steals. The lane includes what was
    /// sent to it, and the rest of any earlier steal.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let (mut first, mut second) = (queue.worker(), queue.worker());
    /// first.push(1);
    /// assert_eq!(second.pop_local(), None);
    /// assert_eq!(first.pop_local(), Some(1));
    /// ```
    #[inline(always)]
    pub fn pop_local(&mut self) -> Option<T> {
        self.raw.pop_local()
    }

    /// Appends up to `limit` items to `buffer`, in the order of as many pops, and returns how many.
    ///
    /// It steals only if this worker's lane is empty, and then once, so a short batch does not
    /// mean an empty queue. With a `limit` above zero, an empty batch means what `None` means for
    /// [`pop`](Self::pop).
    ///
    /// ```
    /// let mut worker = pending_queue::PendingQueue::new().worker();
    /// worker.extend(0..5);
    /// let mut buffer = Vec::new();
    /// assert_eq!(worker.pop_batch(&mut buffer, 3), 3);
    /// assert_eq!(worker.pop_batch(&mut buffer, 3), 2);
    /// assert_eq!(buffer, [0, 1, 2, 3, 4]);
    /// ```
    #[inline(always)]
    pub fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) -> usize {
        self.with_owner(|owner| owner.pop_batch(buffer, limit))
    }

    /// Adds items to the lane of worker `id`, from which they can be stolen like any others.
    ///
    /// They keep their order among themselves, but not against that worker's own pushes. A LIFO
    /// worker comes to them, oldest first, when it has no push of its own left. Each call
    /// allocates, so send many items at once where you can. They arrive a block at a time, so an
    /// iterator must not wait for its earlier items to be processed.
    ///
    /// # Panics
    ///
    /// If `id` is from another queue.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let (mut sender, mut receiver) = (queue.worker(), queue.worker());
    /// sender.send_to(receiver.id(), [4, 5]);
    /// assert_eq!(receiver.pop_local(), Some(4));
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn send_to(&mut self, id: WorkerId, items: impl IntoIterator<Item = T>) {
        let sent = self.with_owner(|owner| owner.send_to(id.0, items.into_iter()));
        assert!(sent.is_ok(), "`send_to` got a `WorkerId` of another queue");
    }

    /// How many items this worker's lane holds, which [`pop_local`](Self::pop_local) would give.
    /// It costs a few loads, and is exact unless another thread is stealing from the lane or
    /// sending to it.
    ///
    /// ```
    /// let queue = pending_queue::PendingQueue::new();
    /// let (mut first, second) = (queue.worker(), queue.worker());
    /// first.extend([1, 2]);
    /// assert_eq!(first.len(), 2);
    /// assert!(second.is_empty());
    /// ```
    #[inline(always)]
    #[must_use]
    pub fn len(&self) -> usize {
        self.raw.owner().len()
    }

    /// Whether this worker's lane holds no item. Other lanes may.
    #[inline(always)]
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The name by which other workers can send to this one.
    #[inline(always)]
    #[must_use]
    pub fn id(&self) -> WorkerId {
        WorkerId(self.raw.owner().key())
    }

    /// The queue that this worker belongs to.
    #[inline(always)]
    #[must_use]
    pub fn queue(&self) -> &PendingQueue<T> {
        self.raw.kept()
    }

    /// For all that is not the fast path.
    #[inline(always)]
    pub(crate) fn with_owner<R>(&mut self, call: impl FnOnce(&mut Owner<'_, T>) -> R) -> R {
        self.raw.with_owner(call)
    }

    /// [`Owner::sees_empty_queue`].
    pub(crate) fn sees_empty_queue(&mut self) -> bool {
        self.with_owner(|owner| owner.sees_empty_queue())
    }
}

/// Pushes the items in order, far faster than one by one. If the iterator panics, the items that
/// it has yielded are in the queue.
///
/// The items that the iterator promises in its `size_hint` become visible a block at a time, so it
/// must not wait for those to be processed. One that promises none, such as a channel's, may.
impl<T: Send> Extend<T> for Worker<T> {
    #[inline(always)]
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        self.raw.extend(items.into_iter());
    }
}

impl<T> fmt::Debug for Worker<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker")
            .field("id", &WorkerId(self.raw.owner().key()))
            .finish_non_exhaustive()
    }
}

// As for the queue.
impl<T> UnwindSafe for Worker<T> {}
impl<T> RefUnwindSafe for Worker<T> {}
