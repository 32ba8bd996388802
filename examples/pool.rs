//! A standing pool: a crew that serves jobs from another thread, and sleeps between them.
//!
//! ```text
//! cargo run --release --example pool
//! ```

use std::ops::ControlFlow;
use std::thread;
use std::time::Duration;

use pending_queue::PendingQueue;

/// Submits a job each millisecond, and returns how many each thread of the pool did.
fn serve(jobs: u32) -> Vec<u32> {
    let queue = PendingQueue::new();
    let crew = queue.crew(0);
    // Without the hold, the run would end the first time that it had nothing to do.
    let hold = crew.hold();
    let pool = thread::spawn(|| {
        crew.run_with(
            |_index| 0,
            |done, work: Duration, _worker| {
                thread::sleep(work);
                *done += 1;
                ControlFlow::<()>::Continue(())
            },
        )
    });

    for _ in 0..jobs {
        queue.push(Duration::from_micros(500));
        thread::sleep(Duration::from_millis(1));
    }
    // The pool finishes all that has been pushed, and then its run returns.
    drop(hold);
    pool.join().expect("no job panics").states
}

fn main() {
    let done = serve(200);
    let total: u32 = done.iter().sum();
    println!("{total} jobs done; by thread: {done:?}");
}

#[test]
fn every_job_is_done() {
    assert_eq!(serve(50).iter().sum::<u32>(), 50);
}
