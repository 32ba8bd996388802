//! The most memory that a queue holds.

use harness::adapter::{Adapter, Shape};
use harness::driver::check_drain;
use harness::ours::{Mode, Pending, PendingLifo};
use harness::peers::{CrossbeamFifo, CrossbeamLifo};
use harness::probe::record;
use harness::trees::{Tree, Walk};
use harness::uts::{T1L, T3L, UtsSearch};
use harness::{Workload, cores, sized};

use crate::heap;

pub fn probe() {
    for tree in [&T1L, &T3L].map(UtsSearch::new) {
        let threads = cores();
        let walk = Walk { tree, threads };
        let peak = |queue, bytes| record("memory", &tree.name(), queue, bytes, "bytes");
        for mode in [Mode::FIFO, Mode::LIFO] {
            peak(mode.name, heap::peak(|| walk.time_run(&mode.queue())));
        }
        let bytes = heap::peak(|| walk.time(&mut CrossbeamLifo::team(walk.shape()), 1));
        peak(CrossbeamLifo::<u64>::NAME, bytes);
    }
    // Last, or the buffers that crossbeam frees late would count against a later peak.
    burst::<Pending<_>>();
    burst::<PendingLifo<_>>();
    burst::<CrossbeamFifo<_>>();
}

fn burst<A: Adapter<u64>>() {
    let items = sized(50_000_000);
    let bytes = heap::peak(|| {
        let mut team = A::team(Shape::new(1, items));
        (0..items).for_each(|id| team[0].push(id));
        check_drain(&mut *team[0], items);
    });
    record("memory", "burst-50000000", A::NAME, bytes, "bytes");
}
