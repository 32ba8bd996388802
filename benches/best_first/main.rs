//! Best-first searches: `run_best_first`, two sequential programs and delta-stepping on rayon.
//!
//! Every round's answer is checked, and its expansions are counted. The peers' buckets have the
//! width that was fastest here. To try another, set `BUCKET_BITS` to its logarithm.

mod astar;
mod paths;
mod peers;

use std::cell::{LazyCell, RefCell};
use std::env;
use std::ops::ControlFlow;
use std::time::Instant;

use harness::probe::{median, record};
use harness::{Row, Suite, is_measuring};
use pending_queue::PendingQueue;
use rayon::ThreadPoolBuilder;

use self::astar::AStar;
use self::paths::Paths;

const THREADS: usize = 2;

/// A search in which an item may be made needless by a better one.
trait Problem: Sync {
    type Item: Copy + Send + Sync;

    /// Forgets the last search, and gives the first item.
    fn start(&self) -> Self::Item;

    fn key(item: &Self::Item) -> u64;

    /// Returns whether the item was still worth expanding. Unless `SHARED`, it uses plain stores.
    fn expand<const SHARED: bool>(&self, item: Self::Item, push: impl FnMut(Self::Item)) -> bool;

    /// Whether no item with this key or a higher one is needed any more.
    fn is_beaten(&self, _key: u64) -> bool {
        false
    }

    /// Panics on a wrong answer.
    fn check(&self);
}

/// The logarithms of the peers' widths.
#[derive(Clone, Copy)]
struct Widths {
    buckets: u32,
    rayon: u32,
}

/// Searches from the first item, and returns its expansions.
type Solver<'s, P> = &'s dyn Fn(&P, <P as Problem>::Item) -> u64;

fn on_queue<P: Problem>(problem: &P, start: P::Item, threads: usize) -> u64 {
    let queue = PendingQueue::new();
    queue.push(start);
    let report = queue.crew(threads).run_best_first(
        |_| 0,
        P::key,
        |count, item, next| {
            *count += u64::from(problem.expand::<true>(item, |found| next.push(found)));
            ControlFlow::<()>::Continue(())
        },
    );
    report.states.iter().sum()
}

fn measure<P: Problem>(suite: &mut Suite, name: &str, items: u64, widths: Widths, make: fn() -> P) {
    let trial = env::var("BUCKET_BITS").map(|bits| bits.parse().expect("it is a number"));
    let [buckets, rayon] = [widths.buckets, widths.rayon].map(|it| trial.clone().unwrap_or(it));
    let problem = LazyCell::new(|| {
        // Or the first entry alone would pay for the process's first touch of its memory.
        let problem = make();
        on_queue(&problem, problem.start(), THREADS);
        problem
    });
    let pool = LazyCell::new(|| ThreadPoolBuilder::new().num_threads(THREADS).build());
    let counts = RefCell::new(Vec::new());
    let time = |entry: &'static str, search: Solver<P>| {
        let (first, start) = (problem.start(), Instant::now());
        let expansions = search(&problem, first);
        let elapsed = start.elapsed();
        problem.check();
        counts.borrow_mut().push((entry, expansions as f64));
        elapsed
    };
    let on_rayon = |problem: &P, first| {
        let pool = pool.as_ref().expect("the threads start");
        pool.install(|| peers::delta_stepping(problem, first, rayon))
    };
    let entries: [(_, Solver<P>); 5] = [
        ("pending-queue", &|it, first| on_queue(it, first, THREADS)),
        ("sequential", &|it, first| {
            peers::buckets(it, first, buckets)
        }),
        ("rayon", &on_rayon),
        ("binary-heap", &peers::binary_heap),
        ("pending-8t", &|it, first| on_queue(it, first, 8)),
    ];
    let mut row = Row::new(format!("{name}-{THREADS}t"), items);
    for (entry, search) in entries {
        row.add(entry, move || time(entry, search));
    }
    suite.measure(row);

    let counts = counts.into_inner();
    let typical = |wanted| {
        let own = counts.iter().filter(move |(entry, _)| *entry == wanted);
        (own.clone().next()).map(|_| median(own.map(|(_, count)| *count)))
    };
    for (entry, _) in entries.into_iter().filter(|it| it.0 != "binary-heap") {
        if let (Some(count), Some(fewest)) = (typical(entry), typical("binary-heap")) {
            record("expansions", name, entry, count / fewest, "times");
        }
    }
}

fn main() {
    let suite = &mut Suite::from_args();
    let widths = |buckets, rayon| Widths { buckets, rayon };
    let [cells, nodes] = [paths::side().pow(2), 1 << paths::scale()].map(u64::from);
    measure(suite, "paths-grid", cells, widths(8, 10), Paths::grid);
    measure(
        suite,
        "paths-grid-log",
        cells,
        widths(6, 10),
        Paths::grid_log,
    );
    measure(suite, "paths-rmat", nodes, widths(0, 0), Paths::rmat);
    let positions = if is_measuring() { astar::EXPANDED } else { 1 };
    measure(suite, "astar", positions, widths(0, 0), AStar::new);
}
