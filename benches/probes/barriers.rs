//! Heavy barriers for each million items, in the workloads of the `queues` target.

use std::time::Duration;

use pending_queue::PendingQueue;

use crate::common::adapter::Adapter;
use crate::common::ours::{Pending, PendingHandle};
use crate::common::solo::{Alternate, BURSTS, Batch, WIDE_BURST};
use crate::common::streams::{ProducerThief, injections};
use crate::common::trees::{Tree, Walk, binary_trees, unbalanced_trees};
use crate::common::{Workload, is_measuring};
use crate::record;

pub fn probe() {
    BURSTS.iter().for_each(on_workers);
    on_workers(&Alternate);
    on_workers(&Batch);
    on_workers(&WIDE_BURST);
    binary_trees().for_each(in_both_drivers);
    on_workers(&ProducerThief);
    unbalanced_trees().for_each(in_both_drivers);
    for inject in injections() {
        let mut team = PendingHandle::team(inject.shape());
        let queue = team[0].0.queue().clone();
        count(&inject, "pending-queue", &queue, || {
            inject.time(&mut team, 1)
        });
    }
}

fn on_workers(workload: &impl Workload) {
    let mut team = Pending::team(workload.shape());
    let queue = team[0].0.queue().clone();
    count(workload, "pending-queue", &queue, || {
        workload.time(&mut team, 1)
    });
}

fn in_both_drivers(walk: Walk<impl Tree>) {
    on_workers(&walk);
    let queue = PendingQueue::new();
    count(&walk, "pending-run", &queue, || walk.time_run(&queue, 1));
}

/// Repeats `round`, which works on `queue`, for a fifth of a second.
fn count<W: Workload>(
    workload: &W,
    line: &str,
    queue: &PendingQueue<W::Item>,
    mut round: impl FnMut() -> Duration,
) {
    let (mut spent, mut items) = (round(), workload.items());
    while is_measuring() && spent < Duration::from_millis(200) {
        spent += round();
        items += workload.items();
    }
    let rate = queue.stats().barriers as f64 * 1e6 / items as f64;
    record("barriers", &workload.name(), line, rate, "per-million");
}
