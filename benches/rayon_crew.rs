//! A crew on the threads of a rayon pool, for programs whose work must stay on those.
//!
//! ```text
//! cargo test -p pending-queue-benches --test rayon_crew
//! ```

use std::sync::Mutex;

use pending_queue::{PendingQueue, Worker};
use rayon::ThreadPool;

/// Drains `queue` on all of `pool`'s threads. A panic in `work` stops them, and is raised again.
///
/// A member that has not started counts as busy, so each needs a thread to itself. `broadcast`
/// gives it one, where `spawn` could leave it waiting behind a member that never returns.
fn run_on<T: Send>(
    pool: &ThreadPool,
    queue: &PendingQueue<T>,
    work: impl Fn(T, &mut Worker<T>) + Sync,
) {
    let members = Mutex::new(queue.crew(pool.current_num_threads()).into_members());
    pool.broadcast(|_| {
        let member = members.lock().expect("a pop does not panic").pop();
        let mut member = member.expect("there is one for each thread");
        while let Some(item) = member.pop_wait() {
            work(item, member.worker());
        }
    });
}

#[test]
fn one_pool_serves_run_after_run_and_survives_a_panic() {
    use std::panic::{AssertUnwindSafe, catch_unwind};
    use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
    let (pool, queue) = (pool.unwrap(), PendingQueue::new());
    let tree = |height: u32| {
        let nodes = AtomicU32::new(0);
        queue.push(height);
        run_on(&pool, &queue, |height, worker| {
            nodes.fetch_add(1, Relaxed);
            if height > 1 {
                worker.extend([height - 1; 2]);
            }
        });
        assert_eq!(nodes.into_inner(), (1 << height) - 1);
    };
    (0..300).for_each(|round| tree(1 + round % 10));

    queue.push(0);
    let doomed = || run_on(&pool, &queue, |_, _| panic!("on purpose"));
    assert!(catch_unwind(AssertUnwindSafe(doomed)).is_err());
    pool.install(|| tree(12));
}
