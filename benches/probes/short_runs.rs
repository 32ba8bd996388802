//! What a run with little work costs: on a pool, on threads of its own, and in rayon's `scope`.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crossbeam_utils::CachePadded;
use harness::probe::{median, record};
use harness::{is_measuring, splitmix64};
use pending_queue::{Crew, PendingQueue, ThreadPool};
use rayon::{Scope, ThreadPoolBuilder};

const THREADS: usize = 2;

/// A complete binary tree of items.
#[derive(Clone, Copy)]
struct Tree {
    name: &'static str,
    height: u32,
    /// The rounds of arithmetic in each item.
    work: u32,
}

const TREES: [Tree; 4] = [
    Tree::new("one-item", 1, 0),
    Tree::new("7-items", 3, 0),
    Tree::new("8191-items", 13, 0),
    Tree::new("127-slow-items", 7, 360),
];

impl Tree {
    const fn new(name: &'static str, height: u32, work: u32) -> Self {
        Self { name, height, work }
    }

    fn items(self) -> u64 {
        (1 << self.height) - 1
    }

    #[inline]
    fn do_item(self, height: u32) {
        black_box((0..self.work).fold(height.into(), |number, _| splitmix64(number)));
    }

    /// Returns how many items were done.
    fn on_crew(self, queue: &PendingQueue<u32>, crew: impl Fn() -> Crew<u32>) -> u64 {
        queue.push(self.height);
        let report = crew().run_with(
            |_| 0,
            |done, height, worker| {
                self.do_item(height);
                *done += 1;
                if height > 1 {
                    worker.extend([height - 1; 2]);
                }
                std::ops::ControlFlow::<()>::Continue(())
            },
        );
        report.states.iter().sum()
    }

    /// Each thread has a count of its own, as our members do.
    fn in_scope<'s>(&'s self, scope: &Scope<'s>, height: u32, counts: &'s Counts) {
        self.do_item(height);
        let own = &counts[rayon::current_thread_index().unwrap_or(THREADS)];
        own.store(own.load(Relaxed) + 1, Relaxed);
        for _ in (0..2).filter(|_| height > 1) {
            scope.spawn(move |scope| self.in_scope(scope, height - 1, counts));
        }
    }
}

/// The last is the caller's.
type Counts = [CachePadded<AtomicU64>; THREADS + 1];

pub fn probe() {
    let pool = ThreadPool::new(THREADS).expect("the thread starts");
    let rayon = ThreadPoolBuilder::new().num_threads(THREADS).build();
    let rayon = rayon.expect("the threads start");
    let queue = PendingQueue::builder().lifo().build();
    for tree in TREES {
        let on_pool = || tree.on_crew(&queue, || queue.crew_on(&pool));
        let on_own_threads = || tree.on_crew(&queue, || queue.crew(THREADS));
        let on_rayon = || {
            let counts = Counts::default();
            rayon.scope(|scope| tree.in_scope(scope, tree.height, &counts));
            counts.iter().map(|count| count.load(Relaxed)).sum()
        };
        let in_place = || {
            let counts = Counts::default();
            rayon.in_place_scope(|scope| tree.in_scope(scope, tree.height, &counts));
            counts.iter().map(|count| count.load(Relaxed)).sum()
        };
        let entries: [(&str, &dyn Fn() -> u64); 4] = [
            ("pending-pool", &on_pool),
            ("own-threads", &on_own_threads),
            ("rayon-scope", &on_rayon),
            ("rayon-in-place", &in_place),
        ];
        let (turns, runs) = if is_measuring() { (15, 100) } else { (1, 2) };
        let mut times = entries.map(|_| Vec::new());
        for _ in 0..turns {
            for ((_, run), times) in entries.iter().zip(&mut times) {
                // Its threads have gone to sleep during the others' turns.
                run();
                let start = Instant::now();
                for _ in 0..runs {
                    assert_eq!(run(), tree.items());
                }
                times.push(start.elapsed().as_nanos() as f64 / f64::from(runs));
            }
        }
        for ((entry, _), times) in entries.iter().zip(times) {
            record("short", tree.name, entry, median(times), "ns");
        }
    }
}
