//! A wake-up that no model can check, since neither unwinds.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::PendingQueue;

#[test]
fn an_extend_that_panics_tells_the_sleepers_of_its_items() {
    let queue = PendingQueue::new();
    let (mut worker, sleepers) = (queue.worker(), &queue.raw.shared().sleepers);
    worker.push(0);
    sleepers.arm();
    let items = (1..4).inspect(|&item| assert!(item < 3, "as planned"));
    assert!(catch_unwind(AssertUnwindSafe(|| worker.extend(items))).is_err());
    assert_eq!((queue.len(), sleepers.is_armed()), (3, false));
}
