//! What the members of a best-first run share.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

use super::heap::Heap;
use crate::run::fairness::CrewLanes;
use crate::run::termination::Termination;
use crate::sync::{AtomicU64, Mutex};
use crate::{PendingQueue, Worker};

/// Shown in place of a key where there is no item. A key of this value is shown as one less.
pub(super) const NOTHING: u64 = u64::MAX;

pub(super) fn shown(key: Option<u64>) -> u64 {
    key.map_or(NOTHING, |key| key.min(NOTHING - 1))
}

pub(crate) struct BestFirst<'r, T: Send, P> {
    pub(super) queue: PendingQueue<T>,
    pub(super) termination: &'r Termination,
    pub(super) priority: P,
    pub(super) lanes: CrewLanes,
    /// Whether the first items have been ranked.
    pub(super) has_begun: Mutex<bool>,
    /// By index.
    pub(super) posts: Box<[CachePadded<Post<T>>]>,
}

/// What the others can see of a member. The keys are Relaxed throughout: the lock hands the items
/// over, and the sleepers' barriers order `lowest` as they do a push.
pub(super) struct Post<T> {
    heap: Mutex<Heap<T>>,
    /// About the heap's lowest key. It changes under the lock.
    pub(super) lowest: AtomicU64,
    /// One of the keys in the member's hand.
    pub(super) in_hand: AtomicU64,
}

impl<T> Post<T> {
    /// No closure of the caller's runs under the lock, so it is never poisoned half way.
    #[inline]
    pub(super) fn with_heap<R>(&self, call: impl FnOnce(&mut Heap<T>) -> R) -> R {
        call(&mut self.heap.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<'r, T: Send, P> BestFirst<'r, T, P> {
    pub(crate) fn new(workers: &[Worker<T>], termination: &'r Termination, priority: P) -> Self {
        let post = |_| Post {
            heap: Mutex::new(Heap::new()),
            lowest: AtomicU64::new(NOTHING),
            in_hand: AtomicU64::new(NOTHING),
        };
        Self {
            queue: workers[0].queue().clone(),
            termination,
            priority,
            lanes: CrewLanes::new(workers.iter().map(Worker::id).collect()),
            has_begun: Mutex::new(false),
            posts: workers.iter().map(post).map(CachePadded::new).collect(),
        }
    }

    pub(super) fn has_items(&self) -> bool {
        (self.posts.iter()).any(|post| post.lowest.load(Relaxed) != NOTHING)
    }

    /// The heap with the lowest key, if that is below `bound`.
    pub(super) fn post_below(&self, bound: u64) -> Option<&Post<T>> {
        let keys = (self.posts.iter()).map(|post| (post.lowest.load(Relaxed), &**post));
        let (lowest, post) = keys.min_by_key(|(lowest, _)| *lowest)?;
        (lowest < bound).then_some(post)
    }
}

/// Puts what is left back in the queue.
impl<T: Send, P> Drop for BestFirst<'_, T, P> {
    fn drop(&mut self) {
        let heaps = self.posts.iter().map(|post| post.with_heap(Heap::drain));
        self.queue.extend(heaps.flatten());
    }
}
