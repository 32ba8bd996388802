//! The one interface through which every queue is measured.

use crossbeam_utils::CachePadded;

/// What a workload tells a queue in advance.
#[derive(Clone, Copy)]
pub struct Shape {
    pub workers: usize,
    /// The most slots that one worker can need. Only st3, which cannot grow, looks at it.
    pub capacity: usize,
}

impl Shape {
    pub fn new(workers: usize, capacity: u64) -> Self {
        Self {
            workers,
            capacity: usize::try_from(capacity).expect("the workload fits in memory"),
        }
    }
}

/// One thread's end of a queue. Workloads are generic over it, so each call is a direct one.
///
/// Implementations force their per-item methods inline: whether the queue's own method is then
/// inlined is the compiler's choice, just as in a program that calls it directly.
pub trait Adapter<T: Copy>: Send + Sized {
    /// The second half of the benchmark's id.
    const NAME: &str;

    /// Makes an empty queue, and returns its workers.
    fn workers(shape: Shape) -> impl Iterator<Item = Self>;

    /// [`workers`](Self::workers), each on cache lines of its own.
    fn team(shape: Shape) -> Vec<CachePadded<Self>> {
        Self::workers(shape).map(CachePadded::new).collect()
    }

    fn push(&mut self, item: T);

    /// Takes one of this worker's items, or else tries to steal from each of the others.
    fn pop(&mut self) -> Option<T>;

    #[inline(always)]
    fn push_batch(&mut self, items: &[T]) {
        for &item in items {
            self.push(item);
        }
    }

    /// Appends up to `limit` items to `buffer`.
    #[inline(always)]
    fn pop_batch(&mut self, buffer: &mut Vec<T>, limit: usize) {
        buffer.extend((0..limit).map_while(|_| self.pop()));
    }
}
