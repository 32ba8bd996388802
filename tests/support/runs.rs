//! For the tests that hold for every kind of run.

use std::hint::black_box;
use std::ops::ControlFlow;

use pending_queue::{Crew, PendingQueue};

const GO_ON: ControlFlow<()> = ControlFlow::Continue(());

pub type Run = fn(Crew<u64>, &(dyn Fn() + Sync));

fn then_go_on(work: &dyn Fn()) -> ControlFlow<()> {
    work();
    GO_ON
}

/// Each kind of run, with the same work for every item.
pub const RUNS: [Run; 3] = [
    |crew, work| crew.for_each(|_, _| work()),
    |crew, work| _ = crew.run_levels(|_| (), |_, _, _, _| then_go_on(work), |_, _, _| GO_ON),
    |crew, work| _ = crew.run_best_first(|_| (), |&it| it, |_, _, _| then_go_on(work)),
];

/// A crew of two that can start no thread. So the caller alone has the loose order of a best-first
/// run with several members.
pub fn crew_of_two_on_the_caller<T: Send>(queue: &PendingQueue<T>) -> Crew<T> {
    queue.crew(2).stack_size(usize::MAX / 4 * 3)
}

/// Recurses until it has used about so much of the stack.
pub fn use_stack(kib: usize) {
    let frame = black_box([0_u8; 1024]);
    (kib > 0).then(|| use_stack(kib - 1));
    black_box(&frame);
}
