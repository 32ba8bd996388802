//! Workloads in which tasks push further tasks.

use std::cell::LazyCell;
use std::hint::black_box;
use std::iter;
use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use pending_queue::PendingQueue;

use crate::adapter::{Adapter, Shape};
use crate::driver::{Counter, Progress, Tally};
use crate::ours::Mode;
use crate::{Entry, Workload, cores, is_measuring, on_threads, sized, thread_counts};

/// A tree of tasks.
pub trait Tree: Copy + Sync {
    type Task: Copy + Send;
    type Tally: Counter;

    fn name(self) -> String;
    fn size(self) -> u64;
    fn root(self) -> Self::Task;

    /// The trees to walk in its place, one after another.
    fn stages(self) -> impl Iterator<Item = Self> {
        iter::once(self)
    }

    /// For [`Shape::capacity`]. Breadth first, that is more than the widest level, since st3 frees
    /// no slot while a thief is stalled in a steal.
    fn capacity(self) -> u64 {
        self.size()
    }

    /// Does the task, tallies it and pushes its children.
    fn visit(self, tally: &mut Self::Tally, task: Self::Task, push: impl FnMut(Self::Task));

    /// Panics unless the threads' tallies add up to the whole tree.
    fn check(self, tallies: Vec<Self::Tally>);
}

/// A tree, and how many threads walk it.
pub struct Walk<T> {
    pub tree: T,
    pub threads: usize,
}

impl<T: Tree> Workload for Walk<T> {
    type Item = T::Task;

    fn name(&self) -> String {
        format!("{}-{}t", self.tree.name(), self.threads)
    }

    fn items(&self) -> u64 {
        self.tree.size()
    }

    fn shape(&self) -> Shape {
        Shape::new(self.threads, self.tree.capacity())
    }

    fn time<A: Adapter<T::Task>>(&self, team: &mut [CachePadded<A>], rounds: u64) -> Duration {
        let stage = |tree: T| {
            team[0].push(tree.root());
            let progress = Progress::new(tree.size());
            let (elapsed, tallies) = on_threads(team, |_, worker| {
                progress.drain(worker, move |tally, task, worker| {
                    tree.visit(tally, task, |child| worker.push(child));
                })
            });
            tree.check(tallies);
            elapsed
        };
        (0..rounds)
            .flat_map(|_| self.tree.stages())
            .map(stage)
            .sum()
    }
}

impl<T: Tree> Walk<T> {
    /// One round with the library's own threads, sleeping and termination.
    pub fn time_run(&self, queue: &PendingQueue<T::Task>) -> Duration {
        self.tree
            .stages()
            .map(|tree| self.time_stage(tree, queue))
            .sum()
    }

    fn time_stage(&self, tree: T, queue: &PendingQueue<T::Task>) -> Duration {
        queue.push(tree.root());
        let start = Instant::now();
        let report = queue.crew(self.threads).run_with(
            |_| T::Tally::default(),
            move |tally, task, worker| {
                tree.visit(tally, task, |child| worker.push(child));
                ControlFlow::<()>::Continue(())
            },
        );
        let elapsed = start.elapsed();
        assert!(report.spawn_error.is_none(), "a thread did not start");
        tree.check(report.states);
        elapsed
    }

    /// [`time_run`](Self::time_run) on one queue, round after round.
    pub fn through_run(&self, mode: Mode) -> Entry<'_> {
        let queue = LazyCell::new(move || mode.queue());
        Entry::new(mode.name, move || self.time_run(&queue))
    }
}

/// A complete binary tree of empty tasks, numbered level by level.
#[derive(Clone, Copy)]
pub struct Binary {
    parents: u64,
}

/// 8,388,607 tasks on each thread count, and on four times as many threads as cores.
pub fn binary_trees() -> impl Iterator<Item = Walk<Binary>> {
    let tree = Binary {
        parents: sized((1 << 22) - 1),
    };
    let counts = thread_counts().chain([4 * cores()]);
    counts.map(move |threads| Walk { tree, threads })
}

impl Tree for Binary {
    type Task = u64;
    type Tally = Tally;

    fn name(self) -> String {
        "tree".into()
    }

    fn size(self) -> u64 {
        2 * self.parents + 1
    }

    fn root(self) -> u64 {
        0
    }

    #[inline(always)]
    fn visit(self, tally: &mut Tally, id: u64, mut push: impl FnMut(u64)) {
        tally.add(id);
        if id < self.parents {
            push(2 * id + 1);
            push(2 * id + 2);
        }
    }

    fn check(self, tallies: Vec<Tally>) {
        Tally::check(tallies, self.size());
    }
}

/// A lopsided tree of tasks that each do some work. A task is its id in the high half and the size
/// of its subtree in the low half. One child gets up to a quarter of the descendants, by a hash of
/// the id, and the other gets the rest.
#[derive(Clone, Copy)]
pub struct Unbalanced {
    label: &'static str,
    size: u64,
    steps: u64,
}

/// Tasks of 0.1, 1 and 100 µs on each thread count, with 50 ms of work for each thread.
pub fn unbalanced_trees() -> impl Iterator<Item = Walk<Unbalanced>> {
    let lengths = [("100ns", 100), ("1us", 1000), ("100us", 100_000)];
    lengths.into_iter().flat_map(|(label, nanos)| {
        thread_counts().map(move |threads| {
            let size = sized(threads as u64 * 50_000_000 / nanos);
            let steps = if is_measuring() { steps_in(nanos) } else { 1 };
            let tree = Unbalanced { label, size, steps };
            Walk { tree, threads }
        })
    })
}

impl Tree for Unbalanced {
    type Task = u64;
    type Tally = Tally;

    fn name(self) -> String {
        format!("unbalanced-{}", self.label)
    }

    fn size(self) -> u64 {
        self.size
    }

    fn root(self) -> u64 {
        self.size
    }

    #[inline(always)]
    fn visit(self, tally: &mut Tally, task: u64, mut push: impl FnMut(u64)) {
        let (id, descendants) = (task >> 32, (task & u64::from(u32::MAX)) - 1);
        tally.add(id);
        tally.scratch = busy_work(tally.scratch ^ id, self.steps);
        let small = (descendants * (mix(id + 1) >> 48)) >> 18;
        if small > 0 {
            push(((id + 1) << 32) | small);
        }
        if descendants > small {
            push(((id + 1 + small) << 32) | (descendants - small));
        }
    }

    fn check(self, tallies: Vec<Tally>) {
        Tally::check(tallies, self.size());
    }
}

#[inline(always)]
fn mix(value: u64) -> u64 {
    (value ^ (value >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// A chain of dependent multiplications: unlike a wait on the clock, it makes no progress while
/// its thread is descheduled. Out of line, so that every queue runs the same instructions.
#[inline(never)]
fn busy_work(seed: u64, steps: u64) -> u64 {
    (0..steps).fold(seed, |value, _| mix(value))
}

/// How many steps of [`busy_work`] take `nanos` nanoseconds on this machine.
fn steps_in(nanos: u64) -> u64 {
    static STEPS_PER_NANO: LazyLock<f64> = LazyLock::new(|| {
        let steps = 200_000;
        let trial = |_| {
            let start = Instant::now();
            black_box(busy_work(black_box(1), black_box(steps)));
            steps as f64 / start.elapsed().as_nanos().max(1) as f64
        };
        (0..50).map(trial).fold(0.0, f64::max)
    });
    (nanos as f64 * *STEPS_PER_NANO).round() as u64
}
