//! Heavy barriers for each million items, in the workloads where threads steal.

use std::time::Duration;

use harness::adapter::Adapter;
use harness::ours::{Mode, Pending};
use harness::probe::record;
use harness::searches::{Fibonacci, Queens};
use harness::streams::ProducerThief;
use harness::trees::{Tree, Walk, binary_trees, unbalanced_trees};
use harness::uts::{T1, T3, UtsSearch};
use harness::{Workload, cores, is_measuring};
use pending_queue::PendingQueue;

pub fn probe() {
    binary_trees().for_each(in_both_orders);
    unbalanced_trees().for_each(in_both_orders);
    on_all_cores(Fibonacci::standard());
    on_all_cores(Queens::standard());
    on_all_cores(UtsSearch::new(&T1));
    on_all_cores(UtsSearch::new(&T3));

    let mut team = Pending::team(ProducerThief.shape());
    let queue = team[0].0.queue().clone();
    count(&ProducerThief, Mode::FIFO.name, &queue, || {
        ProducerThief.time(&mut team, 1)
    });
}

fn on_all_cores(tree: impl Tree) {
    let threads = cores();
    in_both_orders(Walk { tree, threads });
}

fn in_both_orders(walk: Walk<impl Tree>) {
    if walk.threads > 1 {
        for mode in [Mode::FIFO, Mode::LIFO] {
            let queue = mode.queue();
            count(&walk, mode.name, &queue, || walk.time_run(&queue));
        }
    }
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
