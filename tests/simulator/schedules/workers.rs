//! Workers that each make a few calls. While one is frozen, the others must finish, all items but
//! a block's worth must be within reach, and garbage must stay bounded.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::calls::Call;
use super::ledger::{self, Item};
use super::scheduler::Scheduler;
use super::{Setup, reach};
use crate::input::Input;
use crate::{PendingQueue, Worker, WorkerId};

const MAX_CALLS: usize = 8;
/// More than can be retired within the bound, so that a queue that reclaims nothing fails.
const CHURN_BLOCKS: usize = 14;

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let threads = input.pick(&[2, 3, 2, 4]);
    let mut workers: Vec<_> = (0..threads).map(|_| setup.queue.worker()).collect();
    let ids: Vec<_> = workers.iter().map(Worker::id).collect();
    // Calls before the race, so that it can start from long lists and reserved blocks.
    for _ in 0..input.below(4) {
        let worker = &mut workers[input.below(threads)];
        Call::adding(&mut input, &ids).make(worker);
        if input.one_in(2) {
            Call::PopLocal.make(worker);
        }
    }

    // Workers that never call again, but stay until the end.
    let silent = Rc::new(RefCell::new(Vec::new()));
    let in_flight: Rc<[_]> = ids.iter().map(|_| Cell::new(Call::Len)).collect();
    let mut bodies = Vec::new();
    for (index, mut worker) in workers.into_iter().enumerate() {
        let length = 1 + input.below(MAX_CALLS);
        let calls: Vec<_> = (0..length).map(|_| Call::new(&mut input, &ids)).collect();
        let (stays, silent, in_flight) = (!input.one_in(3), silent.clone(), in_flight.clone());
        bodies.push(move || {
            for call in calls {
                in_flight[index].set(call);
                call.make(&mut worker);
            }
            in_flight[index].set(Call::Len);
            if stays {
                silent.borrow_mut().push(worker);
            }
        });
    }
    let (churns, drains) = (input.one_in(3), input.one_in(2));
    let mut scheduler = Scheduler::new(input, threads);
    bodies.into_iter().for_each(|body| scheduler.spawn(body));
    scheduler.run();

    if let Some(frozen) = scheduler.frozen() {
        let queue = setup.queue.clone();
        scheduler.spawn(move || {
            drain(&queue);
            if churns {
                churn(&queue, &ids);
            }
        });
        scheduler.run();
        let hidden = ledger::queued().saturating_sub(in_flight[frozen].get().buffered());
        let allowed = setup.capacity + setup.out_of_reach(threads);
        assert!(hidden <= allowed, "a frozen thread hides {hidden} items");
        if hidden == setup.capacity && hidden > 1 {
            reach("a frozen thread hid a whole block");
        }
    }
    scheduler.thaw();
    scheduler.run();

    assert_eq!(setup.queue.len(), ledger::queued());
    if drains {
        let queue = setup.queue.clone();
        scheduler.spawn(move || drain(&queue));
        scheduler.run();
        let allowed = setup.out_of_reach(silent.borrow().len());
        assert!(ledger::queued() <= allowed, "items are stranded");
    }
    scheduler
}

fn drain(queue: &PendingQueue<Item>) {
    let mut worker = queue.worker();
    while worker.pop().is_some() {}
}

/// Sends blocks through every thread's lane, the frozen one's too.
fn churn(queue: &PendingQueue<Item>, ids: &[WorkerId]) {
    // A frozen thread has one hazard. If it was sweeping, it also holds what it was about to sweep:
    // for each thread, a block that it retired and a block that it protected.
    let allowed = 2 * ids.len() + 1;
    let mut worker = queue.worker();
    for &id in ids.iter().cycle().take(CHURN_BLOCKS) {
        Call::SendTo(id, 1).make(&mut worker);
        assert!(worker.pop().is_some(), "a sent item is stranded");
        let retired = queue.stats().retired_blocks;
        assert!(retired <= allowed, "{retired} retired blocks have piled up");
        if retired > 0 {
            reach("a frozen thread held a block back through the churn");
        }
    }
}
