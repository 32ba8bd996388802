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

/// On one thread it can use plain stores, as the sequential programs do.
fn on_queue<P: Problem, const SHARED: bool>(problem: &P, start: P::Item, threads: usize) -> u64 {
    let queue = PendingQueue::new();
    queue.push(start);
    let report = queue.crew(threads).run_best_first(
        |_| 0,
        P::key,
        |count, item, next| {
            *count += u64::from(problem.expand::<SHARED>(item, |found| next.push(found)));
            ControlFlow::<()>::Continue(())
        },
    );
    report.states.iter().sum()
}

/// A problem, as the rows that are named after it need it.
struct Workload<P> {
    name: &'static str,
    items: u64,
    widths: Widths,
    make: fn() -> P,
}

impl<P: Problem> Workload<P> {
    fn measure(&self, suite: &mut Suite) {
        let trial = env::var("BUCKET_BITS").map(|bits| bits.parse().expect("it is a number"));
        let buckets = trial.clone().unwrap_or(self.widths.buckets);
        let rayon = trial.unwrap_or(self.widths.rayon);
        let problem = LazyCell::new(|| {
            // Or the first entry alone would pay for the process's first touch of its memory.
            let problem = (self.make)();
            on_queue::<_, true>(&problem, problem.start(), THREADS);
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
        let mut measure_row = |threads: usize, entries: &[(&'static str, Solver<P>)]| {
            let mut row = Row::new(format!("{}-{threads}t", self.name), self.items);
            for &(entry, search) in entries {
                row.add(entry, move || time(entry, search));
            }
            suite.measure(row);
            counts.take()
        };

        let on_rayon = |problem: &P, first| {
            let pool = pool.as_ref().expect("the threads start");
            pool.install(|| peers::delta_stepping(problem, first, rayon))
        };
        let on_two = |problem: &P, first| on_queue::<_, true>(problem, first, THREADS);
        let on_eight = |problem: &P, first| on_queue::<_, true>(problem, first, 8);
        let in_buckets = |problem: &P, first| peers::buckets(problem, first, buckets);
        let entries: [(_, Solver<P>); 5] = [
            ("pending-queue", &on_two),
            ("sequential", &in_buckets),
            ("rayon", &on_rayon),
            ("binary-heap", &peers::binary_heap),
            ("pending-8t", &on_eight),
        ];
        let counts = measure_row(THREADS, &entries);
        let typical = |wanted| {
            let own = counts.iter().filter(move |(entry, _)| *entry == wanted);
            (own.clone().next()).map(|_| median(own.map(|(_, count)| *count)))
        };
        for (entry, _) in entries.into_iter().filter(|it| it.0 != "binary-heap") {
            if let (Some(count), Some(fewest)) = (typical(entry), typical("binary-heap")) {
                record("expansions", self.name, entry, count / fewest, "times");
            }
        }

        // On one thread our order is exact, so the peer is the program whose order is too.
        let on_one = |problem: &P, first| on_queue::<_, false>(problem, first, 1);
        let entries: [(_, Solver<P>); 2] = [
            ("pending-queue", &on_one),
            ("binary-heap", &peers::binary_heap),
        ];
        measure_row(1, &entries);
    }
}

fn main() {
    let suite = &mut Suite::from_args();
    let graph = |name, nodes: u32, [buckets, rayon]: [u32; 2], make| Workload {
        name,
        items: nodes.into(),
        widths: Widths { buckets, rayon },
        make,
    };
    let cells = paths::side().pow(2);
    let graphs: [Workload<Paths>; 4] = [
        graph("paths-grid", cells, [8, 10], Paths::grid as fn() -> _),
        graph("paths-grid-log", cells, [6, 10], Paths::grid_log),
        graph("paths-rmat", 1 << paths::scale(), [0, 0], Paths::rmat),
        graph("paths-roads", paths::junctions(), [8, 10], Paths::roads),
    ];
    graphs.iter().for_each(|graph| graph.measure(suite));
    let astar = Workload {
        name: "astar",
        items: if is_measuring() { astar::EXPANDED } else { 1 },
        widths: Widths {
            buckets: 0,
            rayon: 0,
        },
        make: AStar::new,
    };
    astar.measure(suite);
}
