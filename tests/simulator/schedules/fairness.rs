//! A few items wait in one lane, while a stream that never runs dry goes to a consumer. It must
//! come to the waiting items within a bounded number of pops.

use super::calls::Call;
use super::machine::MACHINE;
use super::scheduler::Scheduler;
use super::{Setup, ledger, reach};
use crate::input::Input;

/// On this machine every second steal is a fair turn. Three lanes share those, and in each the three
/// sources take turns.
const STEALS_FOR_AN_ITEM: usize = 2 * 3 * 3;
/// The items that a second producer adds meanwhile.
const EXTRA_ITEMS: usize = 6;

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let mut workers = [(); 4].map(|()| setup.queue.worker());
    workers.rotate_left(input.below(4));
    let [mut consumer, mut silent, mut producer, mut second] = workers;

    // A worker takes its own lane's items first, so only its own can wait behind sends to it.
    let is_own = input.one_in(3);
    let holder = if is_own { &mut consumer } else { &mut silent };
    let id = holder.id();
    for _ in 0..=input.below(2) {
        Call::adding(&mut input, &[id]).make(holder);
    }
    if input.one_in(2) {
        Call::PopLocal.make(holder);
    }
    let (waiting, most) = (
        ledger::made(),
        ledger::queued() * STEALS_FOR_AN_ITEM * setup.capacity,
    );
    let stream = input.pick(&[Call::SendTo(id, 1), Call::Push]);
    stream.make(&mut producer);

    let mut scheduler = Scheduler::new(input, 2);
    scheduler.thaw();
    scheduler.spawn(move || (0..EXTRA_ITEMS).for_each(|_| stream.make(&mut second)));
    scheduler.spawn(move || {
        let mut pops = 0;
        while ledger::left_of(waiting) > 0 && !MACHINE.with_borrow(|it| it.barrier_failed) {
            assert!(pops <= most, "an item starves for {pops} pops");
            stream.make(&mut producer);
            Call::Pop.make(&mut consumer);
            pops += 1;
        }
        if pops > waiting {
            reach("a stream overtook a waiting item");
        }
        drop(silent);
    });
    scheduler.run();
    scheduler
}
