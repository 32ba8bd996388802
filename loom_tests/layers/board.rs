//! The hand-over of jobs to a pool's helpers. A sleep never times out here, so help that does not come
//! is a deadlock.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed};

use loom::cell::Cell;
use loom::sync::Notify;

use crate::explore::{JoinHandle, explore, spawn};
use crate::run::board::{Board, Job};

struct Pool {
    board: Arc<Board>,
    helpers: Vec<JoinHandle<()>>,
}

impl Pool {
    fn of(helpers: usize) -> Self {
        let board = Arc::new(Board::new(helpers));
        let start = |index| {
            let board = Arc::clone(&board);
            spawn(move || board.help(index))
        };
        let helpers = (0..helpers).map(start).collect();
        Self { board, helpers }
    }

    fn close(self) {
        self.board.close();
        self.helpers.into_iter().for_each(|it| it.join().unwrap());
    }
}

/// Plain memory that a job borrows. loom reports any race on it.
struct Borrowed(Cell<u8>);

// SAFETY: loom runs all of a model's threads on one real thread.
unsafe impl Sync for Borrowed {}

impl Borrowed {
    fn add_one(&self) {
        self.0.set(self.0.get() + 1);
    }
}

/// Blocks one thread until so many others have arrived. It does not depend on the board.
struct Meeting {
    arrived: AtomicU8,
    notify: Notify,
}

impl Meeting {
    fn new() -> Self {
        Self {
            arrived: AtomicU8::new(0),
            notify: Notify::new(),
        }
    }

    fn arrive(&self) {
        self.arrived.fetch_add(1, Relaxed);
        self.notify.notify();
    }

    fn wait_for(&self, count: u8) {
        while self.arrived.load(Relaxed) < count {
            self.notify.wait();
        }
    }
}

/// Notes that the job which owns it is gone.
struct SetOnDrop<'f>(&'f AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn a_job_has_ended_or_been_withdrawn_when_its_run_returns() {
    explore(3, [0, 1], || {
        let pool = Pool::of(1);
        let (memory, is_gone) = (Borrowed(Cell::new(0)), AtomicBool::new(false));
        let note = SetOnDrop(&is_gone);
        let job = || {
            let _note = note;
            memory.add_one();
        };
        pool.board.run(Box::new(|| ()), vec![Box::new(job)]);
        assert!(is_gone.load(Relaxed));
        let runs = memory.0.replace(0);
        pool.close();
        runs
    })
    .reached(&["a caller waited for a helper", "a caller woke a helper"]);
}

/// The caller's own job ends just as the first has begun, and the second may still be on offer.
#[test]
fn no_job_is_taken_once_its_caller_waits() {
    explore(2, [false], || {
        let (pool, meeting) = (Pool::of(1), Meeting::new());
        let (is_waiting, was_late) = (AtomicBool::new(false), AtomicBool::new(false));
        let first = || {
            meeting.arrive();
            loom::thread::yield_now();
            let events = crate::explore::keep_events();
            is_waiting.store(events.contains("a caller waited for a helper"), Relaxed);
        };
        let second = || was_late.store(is_waiting.load(Relaxed), Relaxed);
        let jobs: Vec<Job> = vec![Box::new(first), Box::new(second)];
        pool.board.run(Box::new(|| meeting.wait_for(1)), jobs);
        pool.close();
        was_late.into_inner()
    })
    .reached(&["a caller waited for a helper"]);
}

#[test]
fn help_comes_to_a_caller_that_blocks() {
    explore(3, [()], || {
        let pool = Pool::of(1);
        for _ in 0..2 {
            let meeting = Meeting::new();
            let job = Box::new(|| meeting.arrive());
            pool.board.run(Box::new(|| meeting.wait_for(1)), vec![job]);
        }
        pool.close();
    })
    .reached(&["a caller woke a helper"]);
}

/// The first job blocks too, until the second has run.
#[test]
fn a_helper_that_takes_a_job_leaves_a_watcher_for_the_next() {
    explore(2, [()], || {
        let pool = Pool::of(2);
        let (with_first, with_caller) = (Meeting::new(), Meeting::new());
        let first = || with_first.wait_for(1);
        let second = || {
            with_first.arrive();
            with_caller.arrive();
        };
        let jobs: Vec<Job> = vec![Box::new(first), Box::new(second)];
        pool.board.run(Box::new(|| with_caller.wait_for(1)), jobs);
        pool.close();
    })
    .reached(&["a helper woke another"]);
}

#[test]
fn a_run_inside_a_job_waits_for_no_helper() {
    explore(2, [()], || {
        let (pool, meeting) = (Pool::of(1), Meeting::new());
        let board = &*pool.board;
        let outer = || {
            let inner = Box::new(|| unreachable!("the only helper is its caller"));
            board.run(Box::new(|| meeting.arrive()), vec![inner]);
        };
        board.run(Box::new(|| meeting.wait_for(1)), vec![Box::new(outer)]);
        pool.close();
    });
}
