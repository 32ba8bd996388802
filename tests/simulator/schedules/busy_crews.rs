//! Members whose every item pushes another, so that they never run dry. They must still come to the
//! items that wait outside the crew, within a bounded number of pops.

use std::cell::RefCell;
use std::rc::Rc;

use super::calls::Call;
use super::machine::MACHINE;
use super::scheduler::Scheduler;
use super::{Setup, ledger, reach};
use crate::input::Input;
use crate::run::termination::OUTSIDE_PERIOD;

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let size = input.pick(&[1, 2]);
    let mut members = setup.queue.crew(size + 1).into_members();
    let mut outsider = setup.queue.worker();

    // The items wait with a silent worker, or in the lane of a member that then leaves.
    let mut leaver = members.swap_remove(input.below(size + 1));
    let holder = if input.one_in(2) {
        reach("items waited where a member had left");
        leaver.worker()
    } else {
        &mut outsider
    };
    let id = holder.id();
    for _ in 0..=input.below(2) {
        Call::adding(&mut input, &[id]).make(holder);
    }
    if input.one_in(2) {
        Call::PopLocal.make(holder);
    }
    drop(leaver);
    let waiting = ledger::made();
    // Each look of each member takes one of them, or loses one to the other member.
    let pops = ledger::queued() * OUTSIDE_PERIOD as usize;

    let mut scheduler = Scheduler::new(input, size);
    scheduler.thaw();
    let members: Vec<_> = members.into_iter().map(RefCell::new).map(Rc::new).collect();
    for member in members.iter().map(Rc::clone) {
        Call::Push.make(member.borrow_mut().worker());
        scheduler.spawn(move || {
            let mut member = member.borrow_mut();
            for _ in 0..pops {
                drop(member.pop_wait().expect("it has an item of its own"));
                Call::Push.make(member.worker());
            }
        });
    }
    scheduler.run();
    if !MACHINE.with_borrow(|machine| machine.barrier_failed) {
        assert_eq!(ledger::left_of(waiting), 0, "items starve for {pops} pops");
        reach("a busy crew took items from outside");
    }
    scheduler
}
