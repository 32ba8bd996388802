//! The memory that a queue holds at its peak and after a drain.

use harness::adapter::{Adapter, Shape};
use harness::driver::check_drain;
use harness::ours::{Mode, Pending, PendingLifo};
use harness::peers::{CrossbeamFifo, CrossbeamLifo, Injector};
use harness::probe::record;
use harness::trees::{Tree, Walk};
use harness::uts::{T1L, T3L, UtsSearch};
use harness::{Workload, cores, sized};

use crate::heap;

pub fn burst() {
    burst_on::<Pending<_>>();
    burst_on::<PendingLifo<_>>();
    burst_on::<CrossbeamFifo<_>>();
    burst_on::<Injector<_>>();
}

fn burst_on<A: Adapter<u64>>() {
    let items = sized(50_000_000);
    let usage = heap::measure(|| {
        let mut team = A::team(Shape::new(1, items));
        (0..items).for_each(|id| team[0].push(id));
        check_drain(&mut *team[0], items);
        team
    });
    record("memory", "peak", A::NAME, usage.peak, "bytes");
    record("memory", "drained", A::NAME, usage.held, "bytes");
}

/// The peak over a search of each large standard tree, on all cores.
pub fn trees() {
    for tree in [&T1L, &T3L].map(UtsSearch::new) {
        let threads = cores();
        let walk = Walk { tree, threads };
        let peak = |queue, bytes| record("tree-memory", &tree.name(), queue, bytes, "bytes");
        for mode in [Mode::LIFO, Mode::FIFO] {
            let usage = heap::measure(|| walk.time_run(&mode.queue()));
            peak(mode.name, usage.peak);
        }
        let usage = heap::measure(|| walk.time(&mut CrossbeamLifo::team(walk.shape()), 1));
        peak(CrossbeamLifo::<u64>::NAME, usage.peak);
    }
}
