//! Throughput of the LIFO queues on depth-first work. An id is `WORKLOAD/QUEUE`:
//!
//! ```text
//! cargo bench --bench depth_first -- 'fib-2t/(pending-lifo|rayon)$'
//! ```

use std::cell::LazyCell;
use std::num::NonZero;
use std::time::{Duration, Instant};

use harness::forks::{Chili, Rayon, RayonCutOff};
use harness::ours::{Mode, PendingLifo, PendingLifoNoBarrier};
use harness::peers::{CrossbeamLifo, CrossbeamLifoOne, St3Lifo, St3LifoOne};
use harness::puzzle::Deepening;
use harness::searches::{Counts, Fibonacci, Queens, Search};
use harness::solo::BURSTS;
use harness::tree_sum::TreeSum;
use harness::trees::Walk;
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
    search(suite, Fibonacci::standard(), Nodes::Cheap);
    search(suite, TreeSum, Nodes::Cheap);
    search(suite, Deepening::standard(), Nodes::Cheap);
    search(suite, Queens::standard(), Nodes::Cheap);
    search(suite, UtsSearch::new(&T1), Nodes::Dear);
    search(suite, UtsSearch::new(&T3), Nodes::Dear);
}

/// Whether a node costs so little that a cut-off or chili could pay.
#[derive(Clone, Copy, PartialEq)]
enum Nodes {
    Cheap,
    Dear,
}

fn search<S: Search>(suite: &mut Suite, tree: S, nodes: Nodes) {
    for threads in thread_counts() {
        let walk = Walk { tree, threads };

        let cut_off = |name, joins| {
            on_rayon(name, tree, threads, move |tree, root| {
                tree.fork::<RayonCutOff>(&mut { joins }, root)
            })
        };
        let for_cheap_nodes = [
            cut_off("rayon-cut-8", 8),
            cut_off("rayon-cut-14", 14),
            on_chili(tree, threads),
        ];
        // In an order that keeps ours close in time to its nearest rivals.
        suite.measure(
            walk.row()
                .with([
                    walk.through_run(Mode::LIFO),
                    Entry::new("vec", move || time(tree, on_vec)),
                    walk.on::<CrossbeamLifo<_>>(),
                    walk.on::<CrossbeamLifoOne<_>>(),
                    walk.on::<St3Lifo<_>>(),
                    walk.on::<St3LifoOne<_>>(),
                    walk.through_run(Mode::LIFO_NO_BARRIER),
                    on_rayon("rayon", tree, threads, move |tree, root| {
                        tree.fork::<Rayon>(&mut (), root)
                    }),
                    walk.through_run(Mode::FIFO),
                ])
                .with(
                    for_cheap_nodes
                        .into_iter()
                        .filter(|_| nodes == Nodes::Cheap),
                ),
        );
    }
}

/// The pool outlives the rounds, so rayon does not pay for starting threads.
fn on_rayon<'a, S: Search + 'a>(
    name: &'a str,
    tree: S,
    threads: usize,
    fork: impl Fn(S, S::Node) -> Counts + Sync + 'a,
) -> Entry<'a> {
    let pool = LazyCell::new(move || {
        // T3 is deep, and a thread that waits for a join runs stolen work on top of its own.
        let builder = rayon::ThreadPoolBuilder::new().stack_size(256 << 20);
        let pool = builder.num_threads(threads).build();
        pool.expect("a thread did not start")
    });
    Entry::new(name, move || {
        let (pool, fork) = (&*pool, &fork);
        time(tree, |tree, root| pool.install(move || fork(tree, root)))
    })
}

/// Its count of threads includes the caller.
fn on_chili<'a>(tree: impl Search + 'a, threads: usize) -> Entry<'a> {
    let pool = LazyCell::new(move || {
        chili::ThreadPool::with_config(chili::Config {
            thread_count: NonZero::new(threads),
            ..chili::Config::default()
        })
    });
    Entry::new("chili", move || {
        let scope = &mut pool.scope();
        time(tree, |tree, root| tree.fork::<Chili>(scope, root))
    })
}

/// Times `search` on each stage, which it gets with its root, and checks the counts.
fn time<S: Search>(tree: S, mut search: impl FnMut(S, S::Node) -> Counts) -> Duration {
    let stage = |tree: S| {
        let (root, start) = (tree.root(), Instant::now());
        let counts = search(tree, root);
        let elapsed = start.elapsed();
        assert_eq!(counts, tree.expected());
        elapsed
    };
    tree.stages().map(stage).sum()
}

/// The limit for each core: the same loop on one thread, over a `Vec`.
#[inline(never)]
fn on_vec<S: Search>(tree: S, root: S::Node) -> Counts {
    let (mut stack, mut counts) = (vec![root], Counts::default());
    while let Some(node) = stack.pop() {
        tree.visit(&mut counts, node, |child| stack.push(child));
    }
    counts
}
