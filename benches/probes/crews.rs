//! What the members of a run cost when there is no work for them.

use std::ops::ControlFlow;
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use pending_queue::PendingQueue;

use crate::common::driver::Tally;
use crate::common::trees::{Tree, Walk};
use crate::common::{is_measuring, sized};
use crate::{median, record};

fn in_both_modes(measure: impl Fn(&str, PendingQueue<u64>)) {
    for (name, barrier) in [("pending-queue", true), ("pending-no-barrier", false)] {
        let queue = PendingQueue::builder().process_barrier(barrier).build();
        measure(name, queue);
    }
}

/// The CPU time of a whole run on eight threads, spawns included, whose only item sleeps for 2 s.
pub fn idle() {
    in_both_modes(|name, queue| {
        queue.push(if is_measuring() { 2000 } else { 10 });
        let (cpu, wall) = (ProcessTime::now(), Instant::now());
        let report = queue.crew(8).run_with(
            |_| 0,
            |done, millis, _| {
                thread::sleep(Duration::from_millis(millis));
                *done += 1;
                ControlFlow::<()>::Continue(())
            },
        );
        let share = cpu.elapsed().div_duration_f64(wall.elapsed());
        assert!(report.spawn_error.is_none(), "a thread did not start");
        assert_eq!(report.states.iter().sum::<u32>(), 1);
        record("idle", "cpu", name, 100.0 * share, "percent");
    });
}

/// Empty tasks, each with one successor.
#[derive(Clone, Copy)]
struct Chain(u64);

impl Tree for Chain {
    fn name(self) -> String {
        "chain".into()
    }

    fn size(self) -> u64 {
        self.0
    }

    fn root(self) -> u64 {
        0
    }

    #[inline(always)]
    fn visit(self, tally: &mut Tally, id: u64, mut push: impl FnMut(u64)) {
        tally.add(id);
        if id + 1 < self.0 {
            push(id + 1);
        }
    }
}

/// A chain on one thread and on four, in turn, so that drift affects both alike.
pub fn chain() {
    let tree = Chain(sized(10_000_000));
    in_both_modes(|name, queue| {
        let per_task = |threads| {
            let elapsed = Walk { tree, threads }.time_run(&queue, 1);
            elapsed.as_nanos() as f64 / tree.size() as f64
        };
        let (one, four): (Vec<_>, Vec<_>) = (0..9).map(|_| (per_task(1), per_task(4))).unzip();
        let (one, four) = (median(one), median(four));
        record("chain", "1t", name, one, "ns");
        record("chain", "4t", name, four, "ns");
        record("chain", "ratio", name, four / one, "times");
    });
}
