//! What the benchmark targets share: the harness, the queues and the workloads.

pub mod adapter;
pub mod driver;
pub mod forks;
pub mod ours;
pub mod peers;
pub mod probe;
pub mod puzzle;
pub mod searches;
pub mod solo;
pub mod streams;
mod suite;
pub mod tree_sum;
pub mod trees;
pub mod uts;

use std::num::NonZero;
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, iter, thread};

use crossbeam_utils::CachePadded;

use self::adapter::{Adapter, Shape};
pub use self::suite::{Entry, Row, Suite};

/// Work that any queue can be put through.
pub trait Workload {
    type Item: Copy + Send;

    /// The first half of the benchmark's id.
    fn name(&self) -> String;

    /// How many items pass through the queue in one round.
    fn items(&self) -> u64;

    fn shape(&self) -> Shape;

    /// Times `rounds` rounds on an empty queue, and leaves it empty. Panics on a wrong result.
    fn time<A: Adapter<Self::Item>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration;

    /// This workload's row, with no entries yet.
    fn row(&self) -> Row<'_> {
        Row::new(self.name(), self.items())
    }

    /// This workload on the queue `A`.
    fn on<'a, A: Adapter<Self::Item> + 'a>(&'a self) -> Entry<'a> {
        // Made at first use, so never for an entry that is filtered out, and kept from the warm-up
        // on, so that no sample pays for the first touch of a fixed buffer.
        let mut team = None;
        Entry::repeating(A::NAME, move |rounds| {
            self.time(team.get_or_insert_with(|| A::team(self.shape())), rounds)
        })
    }
}

/// `full` under `cargo bench`. Under `cargo test`, just enough to cross some blocks.
pub fn sized(full: u64) -> u64 {
    if is_measuring() { full } else { full.min(5000) }
}

/// Cargo passes `--bench` to a benchmark unless it is running it as a test.
pub fn is_measuring() -> bool {
    static MEASURING: LazyLock<bool> = LazyLock::new(|| env::args().any(|arg| arg == "--bench"));
    *MEASURING
}

/// The machine's cores, counted as at least two so that the parallel rows always exist.
pub fn cores() -> usize {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    cores.max(2)
}

/// 1, 2, 4 and so on, ending with the number of cores.
pub fn thread_counts() -> impl Iterator<Item = usize> {
    iter::successors(Some(1), |&n| (n < cores()).then(|| cores().min(2 * n)))
}

/// What Steele, Lea and Flood's generator gives next, from `state`. Known answers depend on it.
#[inline]
pub fn splitmix64(state: u64) -> u64 {
    let x = state.wrapping_add(SPLITMIX_STEP);
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// What [`splitmix64`] adds to its state for each number.
pub const SPLITMIX_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// The sum of `0..count`.
#[inline]
pub fn sum_below(count: u64) -> u64 {
    count * count.saturating_sub(1) / 2
}

/// Runs `job` with each worker and its index, the first on this thread and the others on new ones.
/// Returns the time from before the first spawn to after the last join, and the results.
pub fn on_threads<A: Send, R: Send>(
    team: &mut [CachePadded<A>],
    job: impl Fn(usize, &mut A) -> R + Sync,
) -> (Duration, Vec<R>) {
    let (own, others) = team.split_first_mut().expect("a team has a worker");
    let (job, start) = (&job, Instant::now());
    let results = thread::scope(|scope| {
        let threads: Vec<_> = iter::zip(1.., others)
            .map(|(index, worker)| scope.spawn(move || job(index, worker)))
            .collect();
        let first = job(0, own);
        let rest = threads.into_iter().map(|thread| thread.join());
        iter::once(first)
            .chain(rest.map(|result| result.expect("a worker panicked")))
            .collect()
    });
    (start.elapsed(), results)
}
