//! Throughput of every queue on every workload. An id is `WORKLOAD/QUEUE`:
//!
//! ```text
//! cargo bench --bench queues -- 'burst-4096/(pending-queue|crossbeam-fifo)$'
//! ```

mod common;

use std::collections::VecDeque;
use std::hint::black_box;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, Throughput};
use pending_queue::PendingQueue;

use common::Workload;
use common::adapter::Adapter;
use common::ours::{Pending, PendingHandle, PendingNoBarrier};
use common::peers::{
    CrossbeamFifo, CrossbeamFifoHalf, CrossbeamLifo, Injector, MutexEach, MutexShared, St3,
};
use common::solo::{Alternate, BURSTS, Batch, WIDE_BURST};
use common::streams::{ProducerThief, injections};
use common::trees::{Tree, Walk, binary_trees, unbalanced_trees};

fn main() {
    settle_allocator();
    let criterion = &mut Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800))
        .sample_size(15)
        .nresamples(10_000)
        .configure_from_args();

    for burst in &BURSTS {
        one_thread(criterion, burst);
    }
    one_thread(criterion, &Alternate);
    one_thread(criterion, &Batch);
    one_thread(criterion, &WIDE_BURST);
    for walk in binary_trees() {
        Row::new(criterion, &walk).shared_queues().run();
    }
    Row::new(criterion, &ProducerThief).shared_queues();
    for walk in unbalanced_trees() {
        Row::new(criterion, &walk).shared_queues().run();
    }
    for inject in injections() {
        Row::new(criterion, &inject)
            .queue::<PendingHandle<_>>()
            .queue::<Injector<_>>()
            .queue::<MutexShared<_>>();
    }
    criterion.final_summary();
}

/// glibc keeps more freed memory once it has seen a large buffer freed, up to a size of 32 MiB.
/// Freeing one now gives every queue the same allocator, whichever benchmarks ran before it.
fn settle_allocator() {
    drop(black_box(Vec::<u8>::with_capacity(31 << 20)));
}

fn one_thread(criterion: &mut Criterion, workload: &impl Workload) {
    Row::new(criterion, workload)
        .shared_queues()
        .queue::<VecDeque<_>>();
}

/// One workload, which each method measures on more queues.
struct Row<'a, W> {
    group: BenchmarkGroup<'a, WallTime>,
    workload: &'a W,
}

impl<'a, W: Workload> Row<'a, W> {
    fn new(criterion: &'a mut Criterion, workload: &'a W) -> Self {
        let mut group = criterion.benchmark_group(workload.name());
        group.throughput(Throughput::Elements(workload.items()));
        group.sampling_mode(SamplingMode::Flat);
        Self { group, workload }
    }

    fn queue<A: Adapter<W::Item>>(&mut self) -> &mut Self {
        // Made at first use, so never for a benchmark that is filtered out, and kept from the
        // warm-up on, so that no sample pays for the first touch of a fixed buffer.
        let (workload, mut team) = (self.workload, None);
        self.group.bench_function(A::NAME, |bencher| {
            let team = team.get_or_insert_with(|| A::team(workload.shape()));
            bencher.iter_custom(|rounds| workload.time(team, rounds));
        });
        self
    }

    /// Every queue that can be shared between threads. The pair whose ratio matters most comes
    /// first, so that the two are measured close in time.
    fn shared_queues(&mut self) -> &mut Self {
        self.queue::<Pending<_>>().queue::<CrossbeamFifo<_>>();
        if self.workload.shape().workers > 1 {
            self.queue::<CrossbeamFifoHalf<_>>();
        }
        self.queue::<PendingNoBarrier<_>>()
            .queue::<CrossbeamLifo<_>>()
            .queue::<St3<_>>()
            .queue::<Injector<_>>()
            .queue::<MutexEach<_>>()
    }
}

impl<T: Tree> Row<'_, Walk<T>> {
    fn run(&mut self) {
        let (walk, queue) = (self.workload, PendingQueue::new());
        self.group.bench_function("pending-run", |bencher| {
            bencher.iter_custom(|rounds| walk.time_run(&queue, rounds));
        });
    }
}
