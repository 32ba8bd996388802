//! A standing pool: a crew that serves jobs from another thread, and sleeps between them.
//!
//! ```text
//! cargo run --release --example pool
//! ```

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use pending_queue::PendingQueue;

/// Submits a job each millisecond, and returns how many the pool did.
fn serve(jobs: u32) -> u32 {
    let (queue, done) = (PendingQueue::new(), AtomicU32::new(0));
    let crew = queue.crew(0).thread_name(|index| format!("pool-{index}"));
    // Without the hold, the run would end the first time that it had nothing to do.
    let hold = crew.hold();
    thread::scope(|scope| {
        scope.spawn(|| {
            crew.for_each(|work: Duration, _worker| {
                thread::sleep(work);
                done.fetch_add(1, Relaxed);
            });
        });
        for _ in 0..jobs {
            queue.push(Duration::from_micros(500));
            thread::sleep(Duration::from_millis(1));
        }
        // The pool finishes all that has been pushed, and then its run returns.
        drop(hold);
    });
    done.into_inner()
}

fn main() {
    println!("{} jobs done", serve(200));
}

#[test]
fn every_job_is_done() {
    assert_eq!(serve(50), 50);
}
