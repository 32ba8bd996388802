//! What a queue costs when it is small, new, or past its busiest.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;
use std::{env, iter, thread};

use harness::ours::Mode;
use harness::probe::{median, record};
use harness::{is_measuring, sized};
use pending_queue::{PendingQueue, Worker};

use crate::heap;
use crate::thieves::time_empty_pop;

const MODES: [Mode; 2] = [Mode::FIFO, Mode::LIFO];
/// Holds a mode's name in the process that [`first_queue`] starts.
const CHILD: &str = "PROBE_FIRST_QUEUE";

pub fn probe() {
    let (crowd, many) = (few_unless_measuring(4096), few_unless_measuring(10_000));
    for mode in MODES {
        let put = |case, value, unit| record("weight", case, mode.name, value, unit);
        put("one-item", one_item(mode), "bytes");
        put("drained", left_by(mode, 2, sized(1_000_000)), "bytes");
        let lanes = left_by(mode, crowd, 0);
        put("lanes", lanes, "bytes");
        put("drained-crowd", left_by(mode, crowd, 5000) - lanes, "bytes");
        put("empty-pop", empty_pop_slowdown(mode), "times");
        // As many workers either way, so that both touch as much memory.
        let turns = [(); 15].map(|()| {
            (
                make_workers(mode, 1, many),
                make_workers(mode, 10, many / 10),
            )
        });
        put("workers", median(turns.map(|(one, _)| one)), "ns");
        let growth = median(turns.map(|(one, ten)| one / ten));
        put("workers-growth", growth, "times");
        put("first-queue", first_queue(mode), "ns");
    }
}

fn few_unless_measuring(workers: usize) -> usize {
    if is_measuring() { workers } else { 10 }
}

fn workers(queue: &PendingQueue<u64>, count: usize) -> Vec<Worker<u64>> {
    iter::repeat_with(|| queue.worker()).take(count).collect()
}

fn holding_one_item(mode: Mode) -> PendingQueue<u64> {
    let queue = mode.queue();
    queue.push(1);
    queue
}

fn one_item(mode: Mode) -> f64 {
    heap::measure(|| holding_one_item(mode)).held
}

/// Makes `count` workers. Each pushes `items` and pops them again, and then all are dropped.
fn come_and_go(queue: &PendingQueue<u64>, count: usize, items: u64) {
    let mut workers = workers(queue, count);
    for worker in &mut workers {
        (0..items).for_each(|id| worker.push(id));
    }
    for worker in &mut workers {
        assert_eq!(iter::from_fn(|| worker.pop_local()).count() as u64, items);
    }
}

/// The bytes that a queue holds after [`come_and_go`].
fn left_by(mode: Mode, count: usize, items: u64) -> f64 {
    let used_queue = || {
        let queue = mode.queue();
        come_and_go(&queue, count, items);
        queue
    };
    heap::measure(used_queue).held
}

/// An empty `pop` after 1,000 workers have come and gone, over one after a single worker has.
fn empty_pop_slowdown(mode: Mode) -> f64 {
    let [mut fresh, mut used] = [1, few_unless_measuring(1000)].map(|count| {
        let queue = mode.queue();
        come_and_go(&queue, count, 1);
        queue.worker()
    });
    let time = |worker: &mut Worker<u64>| time_empty_pop(sized(20_000), || worker.pop());
    median((0..9).map(|_| time(&mut used) / time(&mut fresh)))
}

/// The nanoseconds to make `each` workers on each of some new queues.
fn make_workers(mode: Mode, queues: usize, each: usize) -> f64 {
    let queues: Vec<_> = (0..queues).map(|_| mode.queue()).collect();
    let start = Instant::now();
    let _workers: Vec<_> = black_box(queues.iter().map(|queue| workers(queue, each)).collect());
    start.elapsed().as_nanos() as f64
}

/// The nanoseconds that a new process with two threads takes to make a queue and push an item.
fn first_queue(mode: Mode) -> f64 {
    let program = env::current_exe().expect("the program has a path");
    median((0..9).map(|_| {
        let output = Command::new(&program).env(CHILD, mode.name).output();
        let output = output.expect("the program starts");
        let nanos = String::from_utf8_lossy(&output.stdout).trim().parse();
        nanos.expect("the program prints a time")
    }))
}

/// Does the work of [`first_queue`] if this process was started for it, and says whether it was.
pub fn serve_as_child() -> bool {
    let name = env::var(CHILD).unwrap_or_default();
    let Some(mode) = MODES.into_iter().find(|mode| mode.name == name) else {
        return false;
    };
    thread::spawn(|| {
        loop {
            thread::park();
        }
    });
    let start = Instant::now();
    let _queue = black_box(holding_one_item(mode));
    println!("{}", start.elapsed().as_nanos());
    true
}
