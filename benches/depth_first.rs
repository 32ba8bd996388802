//! Throughput of the LIFO queues on depth-first work. An id is `WORKLOAD/QUEUE`:
//!
//! ```text
//! cargo bench --bench depth_first -- 'fib-2t/(pending-lifo|rayon)$'
//! ```

use std::cell::LazyCell;
use std::time::Instant;

use harness::ours::{Mode, PendingLifo, PendingLifoNoBarrier};
use harness::peers::{CrossbeamLifo, CrossbeamLifoOne, St3Lifo, St3LifoOne};
use harness::searches::{Fibonacci, Queens, Search};
use harness::solo::BURSTS;
use harness::trees::{Tree, Walk};
use harness::uts::{T1, T3, UtsSearch};
use harness::{Entry, Row, Suite, Workload, thread_counts};

fn main() {
    let suite = &mut Suite::from_args();
    for burst in &BURSTS {
        let row = Row::new(format!("lifo-{}", burst.name()), burst.items());
        suite.measure(row.with([
            burst.on::<PendingLifo<_>>(),
            burst.on::<CrossbeamLifo<_>>(),
            burst.on::<St3Lifo<_>>(),
            burst.on::<Vec<_>>(),
            burst.on::<PendingLifoNoBarrier<_>>(),
        ]));
    }
    search(suite, Fibonacci::standard());
    search(suite, Queens::standard());
    search(suite, UtsSearch::new(&T1));
    search(suite, UtsSearch::new(&T3));
}

fn search(suite: &mut Suite, tree: impl Search) {
    for threads in thread_counts() {
        let walk = Walk { tree, threads };
        let through_run = |mode: Mode| walk.through_run(mode.name, mode);
        // In an order that keeps ours close in time to its nearest rivals.
        suite.measure(walk.row().with([
            through_run(Mode::LIFO),
            walk.on::<CrossbeamLifo<_>>(),
            walk.on::<CrossbeamLifoOne<_>>(),
            walk.on::<St3Lifo<_>>(),
            walk.on::<St3LifoOne<_>>(),
            through_run(Mode::LIFO_NO_BARRIER),
            on_rayon(tree, threads),
            on_vec(tree),
            through_run(Mode::FIFO),
        ]));
    }
}

/// The pool outlives the rounds, so rayon does not pay for starting threads.
fn on_rayon<'a>(tree: impl Search + 'a, threads: usize) -> Entry<'a> {
    let pool = LazyCell::new(move || {
        // T3 is deep, and a thread that waits for a join runs stolen work on top of its own.
        let builder = rayon::ThreadPoolBuilder::new().stack_size(256 << 20);
        let pool = builder.num_threads(threads).build();
        pool.expect("a thread did not start")
    });
    Entry::new("rayon", move || {
        let (pool, start) = (&*pool, Instant::now());
        let counts = pool.install(|| tree.fork(Search::root(tree)));
        let elapsed = start.elapsed();
        tree.check(vec![counts]);
        elapsed
    })
}

/// The limit for each core: the same loop on one thread, over a `Vec`.
fn on_vec<'a, T: Tree + 'a>(tree: T) -> Entry<'a> {
    Entry::new("vec", move || {
        let start = Instant::now();
        let (mut stack, mut tally) = (vec![tree.root()], T::Tally::default());
        while let Some(task) = stack.pop() {
            tree.visit(&mut tally, task, |child| stack.push(child));
        }
        let elapsed = start.elapsed();
        tree.check(vec![tally]);
        elapsed
    })
}
