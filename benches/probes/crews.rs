//! What the members of a run cost when there is no work for them.

use std::ops::ControlFlow;
use std::thread;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use pending_queue::PendingQueue;

use harness::driver::Tally;
use harness::ours::Mode;
use harness::probe::{median, record};
use harness::trees::{Tree, Walk};
use harness::{is_measuring, sized};

fn in_each_mode(measure: impl Fn(&str, PendingQueue<u64>)) {
    for mode in [Mode::FIFO, Mode::FIFO_NO_BARRIER, Mode::LIFO] {
        measure(mode.name, mode.queue());
    }
}

/// The CPU time of a whole run on eight threads, spawns included, whose only item sleeps for 2 s.
pub fn idle() {
    in_each_mode(|name, queue| {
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
    type Task = u64;
    type Tally = Tally;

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

    fn check(self, tallies: Vec<Tally>) {
        Tally::check(tallies, self.size());
    }
}

/// A chain on one thread and on four, in turn, so that drift affects both alike.
pub fn chain() {
    let tree = Chain(sized(10_000_000));
    in_each_mode(|name, queue| {
        let per_task = |threads| {
            let elapsed = Walk { tree, threads }.time_run(&queue);
            elapsed.as_nanos() as f64 / tree.size() as f64
        };
        let turns = [(); 9].map(|()| (per_task(1), per_task(4)));
        record("chain", "1t", name, median(turns.map(|(one, _)| one)), "ns");
        record(
            "chain",
            "4t",
            name,
            median(turns.map(|(_, four)| four)),
            "ns",
        );
        let ratio = median(turns.map(|(one, four)| four / one));
        record("chain", "ratio", name, ratio, "times");
    });
}
