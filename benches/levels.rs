//! Breadth-first search, level by level: `run_levels`, rayon and a sequential loop.
//!
//! Each claims a node by a CAS on its distance, and every round's distances are checked. The loop is
//! the limit for one core, so it uses a plain store.

use std::cell::LazyCell;
use std::mem;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use harness::{Row, Suite, is_measuring};
use pending_queue::PendingQueue;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

const THREADS: usize = 2;
const UNSEEN: u32 = u32::MAX;

/// A graph to search from node 0.
trait Graph: Sync {
    fn for_each_neighbour(&self, node: u32, visit: impl FnMut(u32));

    /// Every node's distance, found without the code that is measured.
    fn distances(&self) -> Vec<u32>;
}

/// Each cell has up to four neighbours.
struct Grid {
    width: u32,
    height: u32,
}

impl Graph for Grid {
    #[inline(always)]
    fn for_each_neighbour(&self, cell: u32, mut visit: impl FnMut(u32)) {
        let (x, y) = (cell % self.width, cell / self.width);
        if x > 0 {
            visit(cell - 1);
        }
        if y > 0 {
            visit(cell - self.width);
        }
        if x + 1 < self.width {
            visit(cell + 1);
        }
        if y + 1 < self.height {
            visit(cell + self.width);
        }
    }

    fn distances(&self) -> Vec<u32> {
        let row = |y| (0..self.width).map(move |x| x + y);
        (0..self.height).flat_map(row).collect()
    }
}

/// Each node has edges to four others, chosen at random.
struct Random(Vec<[u32; 4]>);

impl Random {
    fn new(nodes: u32) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = |_| [(); 4].map(|()| random.u32(..nodes));
        Self((0..nodes).map(edges).collect())
    }
}

impl Graph for Random {
    #[inline(always)]
    fn for_each_neighbour(&self, node: u32, visit: impl FnMut(u32)) {
        self.0[node as usize].into_iter().for_each(visit);
    }

    fn distances(&self) -> Vec<u32> {
        let mut distances = vec![UNSEEN; self.0.len()];
        distances[0] = 0;
        let mut frontier = std::collections::VecDeque::from([0]);
        while let Some(node) = frontier.pop_front() {
            for neighbour in self.0[node].map(|it| it as usize) {
                if distances[neighbour] == UNSEEN {
                    distances[neighbour] = distances[node] + 1;
                    frontier.push_back(neighbour);
                }
            }
        }
        distances
    }
}

struct Search<G> {
    graph: G,
    expected: Vec<u32>,
    distances: Vec<AtomicU32>,
}

impl<G: Graph> Search<G> {
    fn new(graph: G) -> Self {
        let expected = graph.distances();
        let distances = expected.iter().map(|_| AtomicU32::new(UNSEEN)).collect();
        Self {
            graph,
            expected,
            distances,
        }
    }

    fn time(&self, search: impl FnOnce(&Self)) -> std::time::Duration {
        self.distances
            .iter()
            .for_each(|it| it.store(UNSEEN, Relaxed));
        self.distances[0].store(0, Relaxed);
        let start = Instant::now();
        search(self);
        let elapsed = start.elapsed();
        let found = self.distances.iter().map(|it| it.load(Relaxed));
        assert!(found.eq(self.expected.iter().copied()), "a wrong distance");
        elapsed
    }

    /// Pushes each neighbour of `node` that this call is the first to reach.
    #[inline(always)]
    fn expand(&self, node: u32, depth: u32, mut push: impl FnMut(u32)) {
        self.graph.for_each_neighbour(node, |neighbour| {
            let distance = &self.distances[neighbour as usize];
            let claim = || distance.compare_exchange(UNSEEN, depth + 1, Relaxed, Relaxed);
            if distance.load(Relaxed) == UNSEEN && claim().is_ok() {
                push(neighbour);
            }
        });
    }

    fn on_queue(&self) {
        let queue = PendingQueue::new();
        queue.push(0);
        let outcome = queue.run_levels(THREADS, |node, depth, next| {
            self.expand(node, depth as u32, |found| next.push(found));
            ControlFlow::<()>::Continue(())
        });
        assert!(outcome.is_continue());
    }

    /// Call it inside the pool, so that a level too small to split costs no hand-off.
    fn on_rayon(&self) {
        let (mut level, mut depth) = (vec![0], 0);
        while !level.is_empty() {
            let nodes = level.par_iter().with_min_len(256);
            let parts = nodes.fold(
                || Vec::with_capacity(512),
                |mut next, &node| {
                    self.expand(node, depth, |found| next.push(found));
                    next
                },
            );
            let joined = parts.reduce_with(|mut left, right| {
                left.extend(right);
                left
            });
            level = joined.unwrap_or_default();
            depth += 1;
        }
    }

    fn in_a_loop(&self) {
        let (mut level, mut next, mut depth) = (vec![0], Vec::new(), 0);
        while !level.is_empty() {
            depth += 1;
            for node in level.drain(..) {
                self.graph.for_each_neighbour(node, |neighbour| {
                    let distance = &self.distances[neighbour as usize];
                    if distance.load(Relaxed) == UNSEEN {
                        distance.store(depth, Relaxed);
                        next.push(neighbour);
                    }
                });
            }
            mem::swap(&mut level, &mut next);
        }
    }
}

fn measure<G: Graph>(suite: &mut Suite, name: &str, nodes: u32, graph: impl FnOnce() -> G) {
    let search = LazyCell::new(|| Search::new(graph()));
    let pool = LazyCell::new(|| ThreadPoolBuilder::new().num_threads(THREADS).build());
    let mut row = Row::new(format!("{name}-{THREADS}t"), nodes.into());
    row.add("pending-queue", || search.time(Search::on_queue));
    row.add("rayon", || {
        let pool = pool.as_ref().expect("the threads start");
        search.time(|search| pool.install(|| search.on_rayon()))
    });
    row.add("sequential", || search.time(Search::in_a_loop));
    suite.measure(row);
}

fn main() {
    let mut suite = Suite::from_args();
    let shrink = if is_measuring() { 1 } else { 20 };
    for (width, height) in [(4000, 4000), (100, 20_000)] {
        let name = format!("grid-{width}x{height}");
        let (width, height) = (width / shrink, height / shrink);
        measure(&mut suite, &name, width * height, || Grid { width, height });
    }
    let nodes = 10_000_000 / (shrink * shrink);
    measure(&mut suite, "random-graph", nodes, || Random::new(nodes));
}
