//! Runs on a pool of threads. A hang is caught by the watchdog.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, HashSet};
use std::ops::ControlFlow::{Break, Continue};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use pending_queue::{Outcome, PendingQueue, ThreadPool};
use support::{RUNS, watched};

/// Has every member of a crew on `pool` do `work` once, for each kind of run.
fn on_all_threads(pool: &ThreadPool, work: impl Fn() + Sync) {
    for run in RUNS {
        let meeting = Barrier::new(pool.threads());
        let queue = PendingQueue::from_iter(0..pool.threads() as u64);
        run(queue.crew_on(pool), &|| {
            meeting.wait();
            work();
        });
        assert!(queue.is_empty());
    }
}

fn threads_of(pool: &ThreadPool) -> HashSet<ThreadId> {
    let ids = Mutex::new(HashSet::new());
    on_all_threads(pool, || {
        _ = ids.lock().unwrap().insert(thread::current().id())
    });
    ids.into_inner().unwrap()
}

#[test]
fn the_same_threads_come_to_every_run_even_if_its_caller_blocks() {
    watched(|| {
        for size in [1, 2, 7] {
            let pool = ThreadPool::new(size).unwrap();
            let first = threads_of(&pool);
            assert_eq!(first.len(), size);
            assert!(first.contains(&thread::current().id()));
            // From still spinning, through naps, to asleep.
            for micros in [0, 150, 600, 20_000] {
                thread::sleep(Duration::from_micros(micros));
                assert_eq!(threads_of(&pool), first);
            }
        }
        let cores = thread::available_parallelism().unwrap().get();
        assert_eq!(ThreadPool::new(0).unwrap().threads(), cores);
    });
}

#[test]
fn a_run_that_finds_the_pool_busy_goes_on_with_its_caller() {
    watched(|| {
        let pool = ThreadPool::new(3).unwrap();
        let all_inside = Barrier::new(3);
        on_all_threads(&pool, || {
            let caller = thread::current().id();
            for run in RUNS {
                let (queue, done) = (PendingQueue::from_iter(0..20), AtomicUsize::new(0));
                let crew = queue.crew_on(&pool);
                queue.worker().send_to(crew.worker_ids()[2], [20]);
                run(crew, &|| {
                    assert_eq!(thread::current().id(), caller);
                    done.fetch_add(1, SeqCst);
                });
                assert_eq!(done.into_inner(), 21);
            }
            all_inside.wait();
        });
    });
}

#[test]
fn runs_nested_six_deep_use_only_the_pools_threads() {
    fn nest(pool: &ThreadPool, depth: u32, leaves: &Mutex<Vec<ThreadId>>) {
        if depth == 0 {
            return leaves.lock().unwrap().push(thread::current().id());
        }
        let queue = PendingQueue::from_iter([(); 2]);
        queue
            .crew_on(pool)
            .for_each(|(), _| nest(pool, depth - 1, leaves));
    }
    watched(|| {
        let (pool, leaves) = (ThreadPool::new(4).unwrap(), Mutex::default());
        nest(&pool, 6, &leaves);
        let (leaves, threads) = (leaves.into_inner().unwrap(), threads_of(&pool));
        assert_eq!(leaves.len(), 64);
        assert!(leaves.iter().all(|id| threads.contains(id)));
    });
}

#[test]
fn a_busy_caller_takes_up_what_is_sent_to_a_member_with_no_thread() {
    watched(|| {
        let pool = ThreadPool::new(2).unwrap();
        let all_inside = Barrier::new(2);
        on_all_threads(&pool, || {
            let queue = PendingQueue::new();
            let crew = queue.crew_on(&pool);
            let ids = crew.worker_ids();
            queue.worker().send_to(ids[0], [false]);
            let report = crew.run_with(
                |_| 0,
                |count, is_sent, worker| {
                    *count += 1;
                    if *count == 1 {
                        worker.send_to(ids[1], [true]);
                    }
                    worker.push(false);
                    if is_sent || *count > 4096 {
                        Break(is_sent)
                    } else {
                        Continue(())
                    }
                },
            );
            assert_eq!(
                (report.outcome, report.states[1]),
                (Outcome::Broke(true), 0)
            );
            all_inside.wait();
        });
    });
}

#[test]
fn a_panic_on_any_thread_reaches_its_caller_and_the_pool_goes_on() {
    watched(|| {
        let pool = ThreadPool::new(3).unwrap();
        let (caller, threads) = (thread::current().id(), threads_of(&pool));
        for (run, is_callers) in RUNS.into_iter().flat_map(|it| [(it, true), (it, false)]) {
            let (meeting, ended) = (Barrier::new(3), AtomicUsize::new(0));
            let crew = PendingQueue::from_iter(0..3).crew_on(&pool);
            let work = || {
                meeting.wait();
                if is_callers == (thread::current().id() == caller) {
                    panic!("as planned");
                }
                thread::sleep(Duration::from_millis(10));
                ended.fetch_add(1, SeqCst);
            };
            let payload = catch_unwind(AssertUnwindSafe(|| run(crew, &work))).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&"as planned"));
            assert_eq!(ended.into_inner(), if is_callers { 2 } else { 1 });
            assert_eq!(threads_of(&pool), threads);
        }
    });
}

/// A pool of three, whose threads each count themselves in `ended` as they end.
fn counted_pool(ended: &Arc<AtomicUsize>, fails_at: usize) -> ThreadPool {
    struct Count(Arc<AtomicUsize>);
    impl Drop for Count {
        fn drop(&mut self) {
            thread::sleep(Duration::from_millis(10));
            self.0.fetch_add(1, SeqCst);
        }
    }
    thread_local!(static COUNT: RefCell<Option<Count>> = const { RefCell::new(None) });
    let ended = Arc::clone(ended);
    let handler = move |index| {
        COUNT.set(Some(Count(Arc::clone(&ended))));
        assert_ne!(index, fails_at, "as planned");
    };
    ThreadPool::builder(3)
        .start_handler(handler)
        .build()
        .unwrap()
}

#[test]
fn the_threads_have_ended_once_the_pool_and_its_crews_are_gone() {
    watched(|| {
        let ended = Arc::default();
        drop(counted_pool(&ended, 0));
        assert_eq!(ended.swap(0, SeqCst), 2);

        // An item drops the pool that it runs on.
        let pool = counted_pool(&ended, 0);
        let (queue, meeting) = (PendingQueue::from_iter([None, None]), Barrier::new(3));
        let crew = queue.crew_on(&pool);
        queue.push(Some(pool));
        crew.for_each(|pool, _| {
            meeting.wait();
            drop(pool);
        });
        assert_eq!(ended.swap(0, SeqCst), 2);

        assert!(catch_unwind(|| counted_pool(&ended, 2)).is_err());
        assert_eq!(ended.swap(0, SeqCst), 2);
    });
}

#[test]
#[cfg_attr(miri, ignore = "it has no stack size")]
fn the_settings_are_for_the_pools_own_threads() {
    thread_local!(static INDEX: Cell<usize> = const { Cell::new(0) });
    watched(|| {
        let pool = ThreadPool::builder(3)
            .stack_size(64 << 20)
            .thread_name(|index| format!("t{index}"))
            .start_handler(|index| INDEX.set(INDEX.get() + index))
            .build()
            .unwrap();
        let seen = Mutex::new(BTreeSet::new());
        on_all_threads(&pool, || {
            if INDEX.get() > 0 {
                support::use_stack(8 << 10);
            }
            let name = thread::current().name().map(str::to_owned);
            seen.lock().unwrap().insert((INDEX.get(), name));
        });
        let named = |index| (index, Some(format!("t{index}")));
        let expected = BTreeSet::from([(0, None), named(1), named(2)]);
        assert_eq!(seen.into_inner().unwrap(), expected);
        let huge = ThreadPool::builder(3).stack_size(usize::MAX / 4 * 3);
        assert!(huge.build().is_err());
    });
}

#[test]
fn a_crew_with_settings_of_its_own_leaves_the_pool() {
    watched(|| {
        let pool = ThreadPool::new(3).unwrap();
        let (pooled, meeting) = (threads_of(&pool), Barrier::new(3));
        let queue = PendingQueue::from_iter(0..3);
        let crew = queue.crew_on(&pool).thread_name(|_| "own".to_owned());
        crew.for_each(|_, _| {
            meeting.wait();
            assert!(!pooled.contains(&thread::current().id()));
        });

        // Each of these members counts as busy until it has been polled.
        let mut members = queue.crew_on(&pool).into_members();
        assert_eq!(members.len(), 3);
        let waited = members[0].pop_wait_timeout(Duration::ZERO);
        assert_eq!(waited, pending_queue::Waited::TimedOut);
    });
}

#[test]
fn a_held_run_on_a_pool_serves_other_threads_until_it_is_stopped() {
    watched(|| {
        let (pool, queue) = (ThreadPool::new(3).unwrap(), PendingQueue::new());
        let (crew, meeting) = (queue.crew_on(&pool), Barrier::new(4));
        let (_hold, stop) = (crew.hold(), crew.stop_handle());
        thread::scope(|scope| {
            let run = scope.spawn(|| {
                crew.run(|(), _| {
                    meeting.wait();
                    Continue::<()>(())
                })
            });
            (&queue).extend([(); 3]);
            meeting.wait();
            stop.stop();
            assert_eq!(run.join().unwrap().outcome, Outcome::Stopped);
        });
    });
}

/// A thread that naps or spins goes on being scheduled.
#[test]
#[cfg(all(target_os = "linux", not(miri)))]
fn an_idle_pool_is_never_scheduled() {
    watched(|| {
        let pool = ThreadPool::new(3).unwrap();
        let (caller, files) = (thread::current().id(), Mutex::new(BTreeSet::new()));
        on_all_threads(&pool, || {
            if thread::current().id() != caller {
                let folder = std::fs::canonicalize("/proc/thread-self").unwrap();
                files.lock().unwrap().insert(folder.join("status"));
            }
        });
        let files = files.into_inner().unwrap();
        let activity = || {
            let all =
                String::from_iter(files.iter().map(|it| std::fs::read_to_string(it).unwrap()));
            let is_telling = |line: &&str| line.starts_with("State") || line.contains("ctxt");
            String::from_iter(all.lines().filter(is_telling))
        };
        let is_still = || {
            let before = activity();
            thread::sleep(Duration::from_millis(1200));
            !before.contains("running") && before == activity()
        };
        assert!((0..10).any(|_| is_still()));
    });
}

#[test]
fn a_pool_can_be_shared() {
    fn can_be_shared<T: Send + Sync + UnwindSafe + RefUnwindSafe>(_: &T) {}
    can_be_shared(&ThreadPool::new(1).unwrap());
}
