//! Items that take so long that their order is worth keeping.

use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use pending_queue::{Next, PendingQueue};
use support::crew_of_two_on_the_caller;

use crate::GO_ON;

/// A member notices that its items have turned slow within this many.
const NOTICED_WITHIN: u64 = 16;

#[test]
fn a_few_slow_items_on_one_thread_start_in_exact_order() {
    let queue = PendingQueue::from_iter((0..7).map(|n| n * 3 % 7));
    let report = queue.crew(1).run_best_first(
        |_| Vec::new(),
        |&key| key,
        |started, key, _| {
            started.push(key);
            thread::sleep(Duration::from_millis(1));
            GO_ON
        },
    );
    assert_eq!(report.states, [Vec::from_iter(0..7)]);
}

/// The items turn slow at many places in a batch, and each slow one pushes the best of all.
#[test]
#[cfg_attr(miri, ignore = "it needs real time")]
fn a_batch_that_turns_slow_is_left_within_16_items() {
    for quick in (0..16).map(|trial| 10_000 + 13 * trial) {
        let queue = PendingQueue::from_iter(1..30_000);
        let work = |started: &mut u64, key, next: &mut Next<u64>| {
            if key == 0 {
                return Break(());
            }
            *started += 1;
            if *started > quick {
                thread::sleep(Duration::from_millis(2));
                next.push(0);
            }
            GO_ON
        };
        let report = crew_of_two_on_the_caller(&queue).run_best_first(|_| 0, |&key| key, work);
        let slow = report.states[0] - quick;
        assert!(
            (1..=NOTICED_WITHIN).contains(&slow),
            "{slow} slow items after {quick}"
        );
    }
}

/// The slow items come after `quick` others and before as many, so that windows have grown wide.
/// Each pushes some quick `children`, and the item that pushes them all goes on for `linger`.
fn slow_items_after(quick: u64, children: usize, linger: Duration) {
    const SLOW: u64 = 400;
    let (queue, waiting) = (
        PendingQueue::from_iter(0..=quick),
        Mutex::new(BTreeSet::<u64>::new()),
    );
    (&queue).extend((0..quick).map(|_| u64::MAX));
    let (slow, overtaken) = (quick + 1..=quick + SLOW, AtomicUsize::new(0));
    let work = |count: &mut u64, item, next: &mut Next<u64>| {
        if item == quick {
            let mut items = Vec::from_iter(slow.clone());
            fastrand::Rng::with_seed(1).shuffle(&mut items);
            waiting.lock().unwrap().extend(&items);
            next.extend(items);
            thread::sleep(linger);
        } else if slow.contains(&item) {
            let mut waiting = waiting.lock().unwrap();
            waiting.remove(&item);
            // Until a member has noticed that its items are slow, its order is as loose as ever.
            if *count >= NOTICED_WITHIN {
                overtaken.fetch_add(waiting.range(..item).count(), Relaxed);
            }
            drop(waiting);
            thread::sleep(Duration::from_millis(2));
            *count += 1;
            next.extend(std::iter::repeat_n(0, children));
        }
        GO_ON
    };
    let counts = queue.crew(4).run_best_first(|_| 0, |&it| it, work).states;
    let case = (quick, children, linger);
    assert_eq!(counts.iter().sum::<u64>(), SLOW);
    assert!(
        counts.iter().all(|&count| count < SLOW / 2),
        "{case:?}: {counts:?}"
    );
    let counted = counts.iter().map(|it| it.saturating_sub(NOTICED_WITHIN));
    let mean = overtaken.into_inner() as u64 / counted.sum::<u64>();
    assert!(
        mean <= 16,
        "{case:?}: an item started ahead of {mean} better ones"
    );
}

#[test]
#[cfg_attr(miri, ignore = "it needs real time")]
fn slow_items_spread_and_keep_their_order() {
    slow_items_after(1, 0, Duration::ZERO);
    slow_items_after(50_000, 0, Duration::ZERO);
    slow_items_after(1, 20, Duration::ZERO);
    slow_items_after(1, 0, Duration::from_millis(200));
}

#[test]
fn a_lone_member_with_slow_items_starts_a_better_one_from_outside_next() {
    let queue = PendingQueue::from_iter(1..100);
    let flow = queue.run_best_first(
        1,
        |&key| key,
        |key, _| {
            thread::sleep(Duration::from_millis(2));
            match key {
                0 => return Break(()),
                5 => queue.push(0),
                _ => assert!(key < 5),
            }
            Continue(())
        },
    );
    assert_eq!(flow, Break(()));
}
