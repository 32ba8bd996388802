//! Adapters for the other queues.

use std::collections::VecDeque;
use std::iter;
use std::sync::{Arc, Mutex, MutexGuard};

use crossbeam_deque::Steal;
use crossbeam_utils::CachePadded;

use crate::adapter::{Adapter, Shape};

/// The workers that one thief steals from. Like ours, it starts where it last found work.
struct Victims<S> {
    others: Vec<S>,
    last: usize,
}

impl<S: Clone> Victims<S> {
    fn new(all: &[S], own: usize) -> Self {
        Self {
            others: [&all[own + 1..], &all[..own]].concat(),
            last: 0,
        }
    }

    /// Calls `steal` with each victim until it succeeds. Kept out of line so that it does not
    /// weigh on the peer's own `pop`.
    #[cold]
    #[inline(never)]
    fn round<T>(&mut self, mut steal: impl FnMut(&S) -> Option<T>) -> Option<T> {
        let mut order = (self.last..self.others.len()).chain(0..self.last);
        order.find_map(|index| {
            let item = steal(&self.others[index])?;
            self.last = index;
            Some(item)
        })
    }
}

/// Makes the workers, and gives each the others' stealers.
fn with_victims<W, S: Clone>(
    shape: Shape,
    new: impl FnMut() -> W,
    stealer: impl FnMut(&W) -> S,
) -> impl Iterator<Item = (W, Victims<S>)> {
    let workers: Vec<_> = iter::repeat_with(new).take(shape.workers).collect();
    let stealers: Vec<_> = workers.iter().map(stealer).collect();
    iter::zip(0.., workers).map(move |(index, own)| (own, Victims::new(&stealers, index)))
}

fn retry<T>(attempt: impl FnMut() -> Steal<T>) -> Option<T> {
    let mut attempts = iter::repeat_with(attempt);
    attempts.find(|steal| !steal.is_retry())?.success()
}

/// Steals crossbeam's default batch, of up to 32 items.
pub type CrossbeamFifo<T> = Crossbeam<T, true, false>;
/// Steals half of the victim's items, however many. That is faster on some workloads and slower on
/// others, since a steal starts again if the owner pops during the copy.
pub type CrossbeamFifoHalf<T> = Crossbeam<T, true, true>;
pub type CrossbeamLifo<T> = Crossbeam<T, false, true>;
/// Steals only the oldest item, as rayon does.
pub type CrossbeamLifoOne<T> = Crossbeam<T, false, false>;

/// A crossbeam-deque worker.
pub struct Crossbeam<T, const FIFO: bool, const HALF: bool> {
    own: crossbeam_deque::Worker<T>,
    victims: Victims<crossbeam_deque::Stealer<T>>,
}

impl<T: Copy + Send, const FIFO: bool, const HALF: bool> Adapter<T> for Crossbeam<T, FIFO, HALF> {
    const NAME: &str = match (FIFO, HALF) {
        (true, false) => "crossbeam-fifo",
        (true, true) => "crossbeam-fifo-half",
        (false, true) => "crossbeam-lifo",
        (false, false) => "crossbeam-lifo-one",
    };

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        let new = if FIFO {
            crossbeam_deque::Worker::new_fifo
        } else {
            crossbeam_deque::Worker::new_lifo
        };
        let team = with_victims(shape, new, |worker| worker.stealer());
        team.map(|(own, victims)| Self { own, victims })
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        self.own.push(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        self.own.pop().or_else(|| {
            self.victims.round(|victim| {
                retry(|| {
                    if HALF {
                        victim.steal_batch_with_limit_and_pop(&self.own, usize::MAX)
                    } else if FIFO {
                        victim.steal_batch_and_pop(&self.own)
                    } else {
                        victim.steal()
                    }
                })
            })
        })
    }
}

/// One crossbeam-deque `Injector` takes every push. Each thread pops from it in batches.
pub struct Injector<T> {
    shared: Arc<crossbeam_deque::Injector<T>>,
    batch: crossbeam_deque::Worker<T>,
}

impl<T: Copy + Send> Adapter<T> for Injector<T> {
    const NAME: &str = "crossbeam-injector";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        iter::repeat_n(Arc::default(), shape.workers).map(|shared| Self {
            shared,
            batch: crossbeam_deque::Worker::new_fifo(),
        })
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        self.shared.push(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        let refill = || retry(|| self.shared.steal_batch_and_pop(&self.batch));
        self.batch.pop().or_else(refill)
    }
}

/// st3's two orders have the same methods, and no trait in common.
macro_rules! st3_adapter {
    ($(#[$doc:meta])* $adapter:ident, $name:literal, $order:ident, $share:expr) => {
        $(#[$doc])*
        pub struct $adapter<T> {
            own: st3::$order::Worker<T>,
            victims: Victims<st3::$order::Stealer<T>>,
        }

        impl<T: Copy + Send> Adapter<T> for $adapter<T> {
            const NAME: &str = $name;

            fn workers(shape: Shape) -> impl Iterator<Item = Self> {
                let new = move || st3::$order::Worker::new(shape.capacity);
                let team = with_victims(shape, new, |worker| worker.stealer());
                team.map(|(own, victims)| Self { own, victims })
            }

            #[inline(always)]
            fn push(&mut self, item: T) {
                assert!(self.own.push(item).is_ok(), "st3 is full");
            }

            #[inline(always)]
            fn pop(&mut self) -> Option<T> {
                self.own.pop().or_else(|| {
                    self.victims.round(|victim| {
                        let stolen = victim.steal_and_pop(&self.own, $share);
                        stolen.ok().map(|(item, _moved)| item)
                    })
                })
            }

            #[inline(always)]
            fn push_batch(&mut self, items: &[T]) {
                self.own.extend(items.iter().copied());
            }

            #[inline(always)]
            fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) {
                if let Ok(items) = self.own.drain(|len| len.min(limit)) {
                    buffer.extend(items);
                }
            }
        }
    };
}

st3_adapter! {
    /// An st3 FIFO worker, made large enough for the workload. A thief takes half.
    St3, "st3", fifo, |len| len.div_ceil(2)
}
st3_adapter! {
    /// The same in LIFO order.
    St3Lifo, "st3-lifo", lifo, |len| len.div_ceil(2)
}
st3_adapter! {
    /// As [`St3Lifo`], but a thief takes only the oldest item.
    St3LifoOne, "st3-lifo-one", lifo, |_| 1
}

type Locked<T> = Arc<CachePadded<Mutex<VecDeque<T>>>>;

#[inline(always)]
fn lock<T>(deque: &Locked<T>) -> MutexGuard<'_, VecDeque<T>> {
    deque.lock().expect("a worker panicked")
}

/// A `Mutex<VecDeque>` for each worker, so that only a steal contends for a lock. A thief
/// takes half.
pub struct MutexEach<T> {
    own: Locked<T>,
    victims: Victims<Locked<T>>,
    /// Holds a stolen batch between the two locks, which are never held together.
    loot: Vec<T>,
}

impl<T: Copy + Send> Adapter<T> for MutexEach<T> {
    const NAME: &str = "mutex";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        let all: Vec<_> = (0..shape.workers).map(|_| Locked::default()).collect();
        (0..shape.workers).map(move |index| Self {
            own: Arc::clone(&all[index]),
            victims: Victims::new(&all, index),
            loot: Vec::new(),
        })
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        lock(&self.own).push_back(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        let own = lock(&self.own).pop_front();
        own.or_else(|| {
            self.victims.round(|victim| {
                self.loot.clear();
                let mut victim = lock(victim);
                let count = victim.len().div_ceil(2);
                victim.pop_batch(&mut self.loot, count);
                drop(victim);
                let (&first, rest) = self.loot.split_first()?;
                lock(&self.own).push_batch(rest);
                Some(first)
            })
        })
    }

    #[inline(always)]
    fn push_batch(&mut self, items: &[T]) {
        lock(&self.own).push_batch(items);
    }

    #[inline(always)]
    fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) {
        lock(&self.own).pop_batch(buffer, limit);
    }
}

/// One `Mutex<VecDeque>` for all threads, where producers have no queue of their own.
pub struct MutexShared<T>(Locked<T>);

impl<T: Copy + Send> Adapter<T> for MutexShared<T> {
    const NAME: &str = "mutex";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        iter::repeat_n(Locked::default(), shape.workers).map(Self)
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        lock(&self.0).push_back(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        lock(&self.0).pop_front()
    }
}

/// The LIFO limit: no synchronisation.
impl<T: Copy + Send> Adapter<T> for Vec<T> {
    const NAME: &str = "vec";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        assert_eq!(shape.workers, 1, "a `Vec` cannot be shared");
        iter::once(Self::new())
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        Vec::push(self, item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        Vec::pop(self)
    }
}

/// The FIFO limit: no synchronisation, and batches that are plain copies.
impl<T: Copy + Send> Adapter<T> for VecDeque<T> {
    const NAME: &str = "vecdeque";

    fn workers(shape: Shape) -> impl Iterator<Item = Self> {
        assert_eq!(shape.workers, 1, "a `VecDeque` cannot be shared");
        iter::once(Self::new())
    }

    #[inline(always)]
    fn push(&mut self, item: T) {
        self.push_back(item);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<T> {
        self.pop_front()
    }

    #[inline(always)]
    fn push_batch(&mut self, items: &[T]) {
        self.extend(items);
    }

    #[inline(always)]
    fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) {
        let count = self.len().min(limit);
        let (front, back) = self.as_slices();
        let from_front = front.len().min(count);
        buffer.extend_from_slice(&front[..from_front]);
        buffer.extend_from_slice(&back[..count - from_front]);
        self.drain(..count);
    }
}
