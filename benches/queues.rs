//! Throughput of the FIFO queues. An id is `WORKLOAD/QUEUE`:
//!
//! ```text
//! cargo bench --bench queues -- 'burst-4096/(pending-queue|crossbeam-fifo)$'
//! ```

use std::collections::VecDeque;

use harness::ours::{Pending, PendingHandle, PendingNoBarrier};
use harness::peers::{CrossbeamFifo, CrossbeamFifoHalf, Injector, MutexEach, MutexShared, St3};
use harness::solo::{Alternate, BURSTS, Batch, WIDE_BURST};
use harness::streams::{ProducerThief, injections};
use harness::trees::{binary_trees, unbalanced_trees};
use harness::{Row, Suite, Workload};

fn main() {
    let suite = &mut Suite::from_args();
    for burst in &BURSTS {
        suite.measure(one_thread(burst));
    }
    suite.measure(one_thread(&Alternate));
    suite.measure(one_thread(&Batch));
    suite.measure(one_thread(&WIDE_BURST));
    for walk in binary_trees() {
        suite.measure(shared_queues(&walk));
    }
    suite.measure(shared_queues(&ProducerThief));
    for walk in unbalanced_trees() {
        suite.measure(shared_queues(&walk));
    }
    for inject in injections() {
        suite.measure(inject.row().with([
            inject.on::<PendingHandle<_>>(),
            inject.on::<Injector<_>>(),
            inject.on::<MutexShared<_>>(),
        ]));
    }
}

fn one_thread(workload: &impl Workload) -> Row<'_> {
    shared_queues(workload).with([workload.on::<VecDeque<_>>()])
}

/// Every FIFO queue that can be shared between threads, with our nearest rivals next to ours.
fn shared_queues(workload: &impl Workload) -> Row<'_> {
    let has_thieves = workload.shape().workers > 1;
    let first = [
        workload.on::<Pending<_>>(),
        workload.on::<CrossbeamFifo<_>>(),
    ];
    let half = has_thieves.then(|| workload.on::<CrossbeamFifoHalf<_>>());
    workload.row().with(first).with(half).with([
        workload.on::<St3<_>>(),
        workload.on::<PendingNoBarrier<_>>(),
        workload.on::<Injector<_>>(),
        workload.on::<MutexEach<_>>(),
    ])
}
