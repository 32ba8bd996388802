//! What only a LIFO queue promises: the newest item for its owner, and the oldest for a thief.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{iter, thread};

use support::{Mode, concurrently, drain, scaled};

support::in_lifo_modes!(
    a_worker_pops_its_newest_push_at_any_depth,
    a_thief_takes_the_oldest_item_wherever_the_owner_hovers,
    a_thief_finds_a_stack_whose_owner_keeps_stepping_down,
    a_deep_stack_is_drained_from_both_ends,
    a_thief_takes_one_item_in_64,
    a_batch_is_as_many_pops,
    sent_items_come_after_the_stack_and_in_order,
    a_slow_owner_is_forced_once_until_it_is_left_in_peace,
    an_owner_that_never_pops_is_never_forced
);

fn a_worker_pops_its_newest_push_at_any_depth(mode: Mode) {
    for queue in [mode.queue(), mode.tiny_queue()] {
        let (mut worker, mut stack, mut next) = (queue.worker(), Vec::new(), 0);
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..scaled(2000) {
            let count = random.usize(..=*random.clone().choice(&[3, 70, scaled(5000)]).unwrap());
            if random.bool() {
                worker.extend(next..next + count);
                stack.extend(next..next + count);
                next += count;
            } else {
                (0..count).for_each(|_| assert_eq!(worker.pop(), stack.pop()));
            }
            assert_eq!((worker.len(), queue.len()), (stack.len(), stack.len()));
        }
        assert_eq!(drain(&mut worker), mode.in_pop_order(stack));
    }
}

fn a_thief_takes_the_oldest_item_wherever_the_owner_hovers(mode: Mode) {
    for capacity in 1..=4 {
        let queue = mode.builder().block_capacity(capacity).build();
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        let (mut stack, mut random) = (VecDeque::new(), fastrand::Rng::with_seed(2));
        for id in 0..scaled(20_000) {
            match random.u8(..8) {
                0..=3 if stack.len() < 3 * capacity => {
                    owner.push(id);
                    stack.push_back(id);
                }
                0..=6 => assert_eq!(owner.pop(), stack.pop_back()),
                _ => assert_eq!(thief.pop(), stack.pop_front()),
            }
            assert_eq!(owner.len(), stack.len());
        }
    }
}

fn a_thief_finds_a_stack_whose_owner_keeps_stepping_down(mode: Mode) {
    const BLOCK: usize = scaled(8192);
    for _ in 0..if cfg!(miri) { 1 } else { 40 } {
        let queue = mode.builder().block_capacity(BLOCK).build();
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        owner.extend(0..BLOCK);
        let is_done = AtomicBool::new(false);
        let misses = thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Relaxed) {
                    owner.push(0);
                    let (_, item) = (owner.pop_local(), owner.pop_local());
                    owner.extend(item);
                }
            });
            let misses = (0..BLOCK / 8 * 7).filter(|_| thief.pop().is_none()).count();
            is_done.store(true, Relaxed);
            misses
        });
        assert_eq!(misses, 0);
    }
}

fn a_deep_stack_is_drained_from_both_ends(mode: Mode) {
    let (queue, count) = (mode.queue(), scaled(10_000_000) as u32);
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend(0..count);
    let mut first = Vec::new();
    thief.pop_batch(&mut first, usize::MAX);
    assert_eq!(owner.pop(), Some(count - 1));

    let ends = concurrently([(owner, true), (thief, false)], |(mut worker, is_owner)| {
        let pop = || {
            if is_owner {
                worker.pop_local()
            } else {
                worker.pop()
            }
        };
        Vec::from_iter(iter::from_fn(pop))
    });
    let meeting = count - 1 - ends[0].len() as u32;
    assert!(ends[0].iter().copied().eq((meeting..count - 1).rev()));
    assert_eq!(first[0], 0);
    assert!(
        support::sorted([&first[..], &ends[1]].concat())
            .into_iter()
            .eq(0..meeting)
    );
    assert!(queue.is_empty());
}

fn a_thief_takes_one_item_in_64(mode: Mode) {
    for (depth, share) in [(1, 1), (64, 1), (65, 2), (200, 4)] {
        let queue = mode.queue();
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        owner.extend(0..depth as u8);
        assert_eq!(thief.pop(), Some(0));
        assert_eq!((owner.len(), thief.len()), (depth - share, share - 1));
    }
}

fn a_batch_is_as_many_pops(mode: Mode) {
    let mut worker = mode.builder().block_capacity(3).build().worker();
    worker.send_to(worker.id(), [10, 11]);
    worker.extend(0..8);
    let mut buffer = vec![99];
    assert_eq!(worker.pop_batch(&mut buffer, 4), 4);
    assert_eq!(worker.pop_batch(&mut buffer, usize::MAX), 6);
    assert_eq!(buffer, [99, 7, 6, 5, 4, 3, 2, 1, 0, 10, 11]);
}

fn sent_items_come_after_the_stack_and_in_order(mode: Mode) {
    let queue = mode.queue();
    let (mut sender, mut receiver) = (queue.worker(), queue.worker());
    sender.send_to(receiver.id(), [10, 11, 12]);
    assert_eq!(receiver.pop(), Some(10));
    receiver.extend([0, 1]);
    assert_eq!(drain(&mut receiver), [1, 0, 11, 12]);
}

fn a_slow_owner_is_forced_once_until_it_is_left_in_peace(mode: Mode) {
    let queue = mode.builder().block_capacity(8192).build();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    for _ in 0..scaled(6000) {
        owner.extend([0, 1]);
        assert_eq!((owner.pop(), thief.pop()), (Some(1), Some(0)));
    }
    let forced = u64::from(queue.has_process_barrier());
    assert_eq!(queue.stats().barriers, forced);

    // Left in peace, the owner goes back to pops without a fence.
    owner.push(0);
    for _ in 0..4096 + 2 {
        owner.push(1);
        assert_eq!(owner.pop(), Some(1));
    }
    assert_eq!(thief.pop(), Some(0));
    assert_eq!(queue.stats().barriers, 2 * forced);
}

fn an_owner_that_never_pops_is_never_forced(mode: Mode) {
    let queue = mode.tiny_queue();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    for id in 0..100 {
        owner.push(id);
        assert_eq!(thief.pop(), Some(id));
    }
    assert_eq!((queue.stats().barriers, queue.stats().hand_overs), (0, 0));
}
