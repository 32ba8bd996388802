//! Many threads, millions of boxed ids: each arrives once.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use pending_queue::{PendingQueue, ThreadPool, Worker, WorkerId};
use support::{Ledger, Mode, concurrently, drain, scaled};

type Id = Box<usize>;

/// Sends `ids` through `workers` threads, each of which makes calls of every kind at random, on up
/// to `burst` items. Half of the threads mostly add and half mostly take, so items must move.
fn churn(queue: &PendingQueue<Id>, workers: usize, ids: usize, burst: usize) {
    let share = ids / workers;
    let ledger = Ledger::new(share * workers);
    let crew: Vec<_> = (0..workers).map(|_| queue.worker()).collect();
    let peers: Vec<WorkerId> = crew.iter().map(Worker::id).collect();
    let start = Barrier::new(workers);

    concurrently(crew.into_iter().enumerate(), |(index, mut worker)| {
        let mut random = fastrand::Rng::with_seed(index as u64);
        let mut fresh = (index * share..(index + 1) * share).map(Box::new);
        let mut taken = Vec::new();
        start.wait();
        while fresh.len() > 0 {
            let count = random.usize(1..=burst);
            let items = fresh.by_ref().take(count);
            match random.u8(0..if index % 2 == 0 { 11 } else { 24 }) {
                0..=2 => items.for_each(|id| worker.push(id)),
                3 | 4 => worker.extend(items),
                5 => worker.send_to(peers[random.usize(..workers)], items),
                6 => items.for_each(|id| queue.push(id)),
                7 => taken.extend((0..count).filter_map(|_| worker.pop_local())),
                call if call % 2 == 0 => taken.extend((0..count).filter_map(|_| worker.pop())),
                _ => assert!(worker.pop_batch(&mut taken, count) <= count),
            }
            taken.drain(..).for_each(|id| ledger.record(*id));
        }
        drain(&mut worker).iter().for_each(|id| ledger.record(**id));
    });

    ledger.assert_each_once();
    assert!(queue.is_empty());
    assert!(queue.stats().steals > 0);
}

support::in_every_mode!(
    each_id_arrives_once,
    each_id_arrives_once_through_two_slot_blocks,
    hovering_at_a_block_boundary_loses_nothing,
    workers_come_and_go_under_thieves,
    a_crew_hands_plain_memory_from_thread_to_thread,
    a_pool_lends_plain_memory_to_its_threads
);

support::in_both_modes!(a_lone_thief_sees_a_producers_items_in_order);

fn each_id_arrives_once(mode: Mode) {
    for workers in [2, 3, 8, 16] {
        churn(&mode.queue(), workers, scaled(1_000_000), scaled(3000) / 10);
    }
}

fn each_id_arrives_once_through_two_slot_blocks(mode: Mode) {
    for workers in [2, 5, 16] {
        churn(&mode.tiny_queue(), workers, scaled(350_000), 5);
    }
}

fn hovering_at_a_block_boundary_loses_nothing(mode: Mode) {
    let queue = mode.tiny_queue::<Id>();
    let rounds = scaled(150_000);
    let ledger = Ledger::new(3 * rounds);
    concurrently(0..3, |index| {
        let mut worker = queue.worker();
        // The lane holds one to three items, around the two that fill a block.
        for round in 0..rounds {
            worker.push(Box::new(index * rounds + round));
            for _ in 0..[0, 0, 2, 1, 2][round % 5] {
                worker.pop().inspect(|id| ledger.record(**id));
            }
        }
        drain(&mut worker).iter().for_each(|id| ledger.record(**id));
    });
    ledger.assert_each_once();
}

fn a_lone_thief_sees_a_producers_items_in_order(mode: Mode) {
    for queue in [mode.queue(), mode.tiny_queue()] {
        let (mut producer, mut thief) = (queue.worker(), queue.worker());
        let count = scaled(300_000);
        thread::scope(|scope| {
            let pushing = scope.spawn(|| (0..count).for_each(|id| producer.push(Box::new(id))));
            let mut next = 0;
            while next < count {
                match thief.pop() {
                    Some(id) => assert_eq!(*id, std::mem::replace(&mut next, *id + 1)),
                    None => thread::yield_now(),
                }
            }
            pushing.join().unwrap();
        });
    }
}

fn workers_come_and_go_under_thieves(mode: Mode) {
    let queue = mode.tiny_queue::<Id>();
    let rounds = scaled(30_000);
    let ledger = Ledger::new(4 * 3 * rounds);
    concurrently(0..4, |index| {
        for round in index * rounds..(index + 1) * rounds {
            let mut worker = queue.worker();
            worker.extend((3 * round..3 * round + 3).map(Box::new));
            for _ in 0..round % 7 {
                worker.pop().inspect(|id| ledger.record(**id));
            }
        }
    });
    assert_eq!(queue.len() + ledger.total(), 4 * 3 * rounds);
    drain(&mut queue.worker())
        .iter()
        .for_each(|id| ledger.record(**id));
    ledger.assert_each_once();
}

/// Each item's box is written by one thread and read by the next, so a sanitizer checks the
/// ordering of every route, sleeps and wake-ups included.
fn a_crew_hands_plain_memory_from_thread_to_thread(mode: Mode) {
    for round in 0..scaled(200) {
        let (queue, size) = (mode.tiny_queue::<Id>(), 1 + round * 7);
        let ledger = Ledger::new(size);
        queue.push(Box::new(0));
        concurrently(queue.crew(2 + round % 5).into_members(), |mut member| {
            while let Some(id) = member.pop_wait() {
                ledger.record(*id);
                if *id == 3 && round % 20 == 1 {
                    thread::sleep(Duration::from_millis(10));
                }
                let children = 2 * *id + 1..size.min(2 * *id + 3);
                member.worker().extend(children.map(Box::new));
            }
            // Kept until every thread is joined. The last drop of an `Arc` is ordered by a fence in
            // std, which ThreadSanitizer does not see.
            (member, thread::current())
        });
        ledger.assert_each_once();
    }
}

/// Three callers share a pool, with runs from too short to join to long enough. Each run borrows a list
/// from its caller, who frees it afterwards, and gives back what its members have written.
fn a_pool_lends_plain_memory_to_its_threads(mode: Mode) {
    let pool = ThreadPool::new(4).unwrap();
    let helped = concurrently(0..3, |_| {
        let (queue, mut helped) = (mode.tiny_queue::<usize>(), 0);
        for round in 0..scaled(600) {
            let ids = Vec::from_iter(0..1 << (round % 10));
            queue.push(0);
            let report = queue.crew_on(&pool).run_with(
                |_| Vec::new(),
                |done, index, worker| {
                    done.push(ids[index]);
                    if index == 3 && round % 20 == 3 {
                        thread::sleep(Duration::from_millis(2));
                    }
                    worker.extend(2 * index + 1..ids.len().min(2 * index + 3));
                    std::ops::ControlFlow::<()>::Continue(())
                },
            );
            helped += usize::from(report.states[0].len() < ids.len());
            let mut done = report.states.concat();
            done.sort_unstable();
            assert_eq!(done, ids);
        }
        // Kept until every thread is joined, as above.
        (helped, queue, thread::current())
    });
    assert!(helped.iter().any(|(runs, ..)| *runs > 0));
}
