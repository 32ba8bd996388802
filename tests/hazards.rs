//! Thieves that race for blocks which others retire. Under Miri, with the workflow's settings, a
//! thread is seldom preempted and then stays away for long: long enough for its block to be freed,
//! unless a hazard protects it.

use support::{Ledger, Mode, concurrently, drain};

#[test]
fn four_thieves_drain_an_owner() {
    const ITEMS: usize = 160;
    let queue = Mode::NoBarrier.tiny_queue();
    let ledger = Ledger::new(ITEMS);
    let mut owner = queue.worker();
    (0..ITEMS).for_each(|id| owner.push(id));
    let thieves = [(); 4].map(|()| queue.worker());
    concurrently(thieves, |mut thief| {
        drain(&mut thief)
            .into_iter()
            .for_each(|id| ledger.record(id));
    });
    ledger.assert_each_once();
    assert!(queue.is_empty());
}
