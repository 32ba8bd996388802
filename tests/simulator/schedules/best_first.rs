//! Members that go best first. None may wait beside an item that is not in a busy member's hand, and
//! the run must end neither early nor never.

use std::cell::{Cell, RefCell};

use super::calls::Call;
use super::crews::supervise;
use super::ledger::{self, Item};
use super::levels::Act;
use super::machine::{self, Body, Status};
use super::scheduler::Scheduler;
use super::{Setup, reach};
use crate::input::Input;
use crate::run::Next;
use crate::run::best_first::BestFirst;
use crate::run::termination::Termination;

/// A batch has at most two items here, of which one is running.
const KEPT_IN_HAND: usize = 1;

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let (queue, size) = (&setup.queue, input.pick(&[2, 3, 2, 3, 1]));
    let workers: Vec<_> = (0..size).map(|_| queue.worker()).collect();
    let ids: Vec<_> = workers.iter().map(|worker| worker.id()).collect();
    Call::adding(&mut input, &ids).make(&mut queue.worker());
    Call::Extend(input.pick(&[0, 0, 6])).make(&mut queue.worker());
    let keys = [(); 7].map(|()| input.pick(&[0, 1, 2, 3, u64::MAX - 1, u64::MAX]));
    let acts = &RefCell::new(Act::some(&mut input));
    let (broke, running, done) = (&Cell::new(false), &Cell::new(0), &Cell::new(0));

    let termination = &Termination::new(size, queue.raw.shared().sleepers.slots().clone());
    let priority = |item: &Item| keys[item.id() % keys.len()];
    let run = BestFirst::new(&workers, termination, priority);
    let work = |item, next: &mut Next<Item>| {
        drop(item);
        done.set(done.get() + 1);
        running.set(running.get() + 1);
        let act = acts.borrow_mut().pop().unwrap_or_default();
        let flow = act.perform(next);
        running.set(running.get() - 1);
        broke.set(broke.get() || flow.is_break());
        flow
    };

    let mut bodies: Vec<Box<dyn FnOnce() + '_>> = Vec::new();
    if input.one_in(3) {
        let (dwells, calls) = (input.one_in(2), input.below(3));
        let calls = Vec::from_iter((0..calls).map(|_| Call::adding(&mut input, &ids)));
        termination.hold();
        bodies.push(Box::new(move || {
            if dwells {
                machine::suspend(Status::Away);
                reach("a hold kept a run open");
            }
            assert!(broke.get() || !termination.is_over(), "a held run ended");
            let mut outsider = queue.worker();
            calls.into_iter().for_each(|call| call.make(&mut outsider));
            termination.leave();
        }));
    }
    let mut members = run.members(workers);
    if size == 3 && input.one_in(4) {
        reach("a member got no thread");
        members.remove(input.below(size));
    }
    for member in members {
        bodies.push(Box::new(move || member.serve(work)));
    }
    // SAFETY: `supervise` runs each body to its end, and after a failure none is resumed.
    let bodies: Vec<Body> = unsafe { std::mem::transmute(bodies) };
    let scheduler = supervise(input, bodies, |frozen| {
        // A frozen member may hold a lock, and with it a whole heap.
        if !frozen {
            let allowed = running.get() * KEPT_IN_HAND + setup.out_of_reach(running.get());
            let queued = ledger::queued();
            assert!(queued <= allowed, "a member waits beside {queued} items");
        }
    });
    drop(run);
    assert_eq!(done.get(), ledger::gone(), "items were dropped");
    assert_eq!(queue.len(), ledger::queued(), "items were not put back");
    if broke.get() {
        reach("a run stopped");
    } else {
        assert!(termination.is_drained() && ledger::queued() == 0);
        reach("a run drained");
    }
    scheduler
}
