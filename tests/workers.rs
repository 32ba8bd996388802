//! Order, and reach: what one worker leaves, another gets.

use std::sync::mpsc;
use std::thread;

use pending_queue::PendingQueue;
use support::{Mode, drain, scaled, sorted};

support::in_both_modes!(
    a_worker_pops_its_own_pushes_in_order,
    sent_items_do_not_reorder_the_receivers_own,
    a_batch_spans_blocks_and_steals_when_the_lane_is_empty,
    an_owner_backs_off_after_a_forced_hand_over
);

support::in_every_mode!(
    a_stalled_owner_strands_nothing,
    a_stalled_thief_strands_nothing,
    a_forgotten_worker_strands_nothing,
    a_dropped_workers_items_stay_within_reach,
    the_next_worker_takes_over_a_dropped_workers_lane,
    a_worker_joins_mid_run,
    sent_items_arrive_in_order_whatever_the_iterator_promises,
    an_iterator_that_blocks_hides_no_item,
    a_worker_counts_its_own_lane,
    many_workers_come_and_go_and_every_lane_stays_in_sight
);

fn a_worker_pops_its_own_pushes_in_order(mode: Mode) {
    for queue in [mode.queue(), mode.tiny_queue()] {
        let mut worker = queue.worker();
        let (mut pushed, mut popped) = (0, 0);
        for burst in [1, 2, 3, scaled(5000), 1, scaled(1024), 7] {
            worker.extend(pushed..pushed + burst);
            pushed += burst;
            for _ in 0..burst.div_ceil(2) {
                assert_eq!(worker.pop(), Some(popped));
                popped += 1;
            }
            assert_eq!(queue.len(), pushed - popped);
        }
        assert!(drain(&mut worker).into_iter().eq(popped..pushed));
    }
}

fn a_stalled_owner_strands_nothing(mode: Mode) {
    for count in [3, scaled(100_000)] {
        let queue = mode.queue();
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        mode.in_pop_order(0..count)
            .into_iter()
            .for_each(|id| owner.push(id));
        assert_eq!(owner.pop(), Some(0));

        let stolen = thread::spawn(move || drain(&mut thief)).join().unwrap();
        assert!(sorted(stolen).into_iter().eq(1..count));
        assert_eq!(owner.pop(), None);

        let (stats, forced) = (queue.stats(), u64::from(queue.has_process_barrier()));
        assert_eq!((stats.hand_overs, stats.barriers), (forced, forced));
    }
}

fn a_stalled_thief_strands_nothing(mode: Mode) {
    let queue = mode.queue();
    let mut workers = [(); 3].map(|()| queue.worker());
    workers[0].extend(0..scaled(3000));
    assert_eq!(workers[1].pop(), Some(0));
    assert!(
        sorted(drain(&mut workers[2]))
            .into_iter()
            .eq(1..scaled(3000))
    );
}

fn a_forgotten_worker_strands_nothing(mode: Mode) {
    let queue = mode.queue();
    let mut owner = std::mem::ManuallyDrop::new(queue.worker());
    owner.extend(0..3);
    owner.pop();
    let left = if mode.is_lifo() { [0, 1] } else { [1, 2] };
    assert_eq!(drain(&mut queue.worker()), left);
    std::mem::ManuallyDrop::into_inner(owner);
}

fn a_dropped_workers_items_stay_within_reach(mode: Mode) {
    let queue = mode.queue();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend(mode.in_pop_order(0..scaled(5000)));
    assert_eq!(owner.pop(), Some(0));
    drop(owner);
    assert!(sorted(drain(&mut thief)).into_iter().eq(1..scaled(5000)));
    assert_eq!(queue.stats().barriers, 0);
}

fn the_next_worker_takes_over_a_dropped_workers_lane(mode: Mode) {
    let queue = mode.tiny_queue();
    let mut first = queue.worker();
    let id = first.id();
    first.extend(0..5);
    first.pop();
    drop(first);

    let mut second = queue.worker();
    assert_eq!(second.id(), id);
    second.push(5);
    let left = if mode.is_lifo() {
        [5, 3, 2, 1, 0]
    } else {
        [1, 2, 3, 4, 5]
    };
    assert_eq!(drain(&mut second), left);
    assert_eq!(queue.stats().steals, 0);
}

fn a_worker_joins_mid_run(mode: Mode) {
    let queue = mode.queue();
    let count = scaled(50_000);
    let (half_way, wait) = mpsc::channel();
    let (joined, resume) = mpsc::channel();
    let mut early = queue.worker();
    let early = thread::spawn(move || {
        early.extend(0..count);
        let mut mine: Vec<_> = (0..count / 2).map_while(|_| early.pop()).collect();
        half_way.send(()).unwrap();
        resume.recv().unwrap();
        mine.extend(drain(&mut early));
        mine
    });
    wait.recv().unwrap();
    let mut late = queue.worker();
    let mut all = vec![late.pop().expect("half of the items are left")];
    joined.send(()).unwrap();
    all.extend(drain(&mut late));
    all.extend(early.join().unwrap());
    assert!(sorted(all).into_iter().eq(0..count));
}

fn sent_items_arrive_in_order_whatever_the_iterator_promises(mode: Mode) {
    let queue = mode.queue();
    let (mut sender, mut receiver) = (queue.worker(), queue.worker());
    let count = scaled(5000);
    sender.send_to(receiver.id(), 0..count);
    sender.send_to(receiver.id(), []);
    sender.send_to(receiver.id(), (count..2 * count).filter(|_| true));
    assert_eq!(sender.pop_local(), None);
    assert!(std::iter::from_fn(|| receiver.pop_local()).eq(0..2 * count));
}

fn sent_items_do_not_reorder_the_receivers_own(mode: Mode) {
    let queue = mode.builder().block_capacity(4).build();
    let (mut sender, mut receiver) = (queue.worker(), queue.worker());
    receiver.push(0);
    assert_eq!(receiver.pop(), Some(0));
    sender.send_to(receiver.id(), [100, 101]);
    assert_eq!(receiver.pop(), Some(100));
    receiver.extend(1..10);
    assert_eq!(queue.len(), 10);
    let own = drain(&mut receiver).into_iter().filter(|id| *id != 101);
    assert!(own.eq(1..10));
}

fn a_batch_spans_blocks_and_steals_when_the_lane_is_empty(mode: Mode) {
    let queue = mode.tiny_queue();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend(0..12);
    let mut buffer = vec![99];
    assert_eq!(owner.pop_batch(&mut buffer, 0), 0);
    assert_eq!(thief.pop_batch(&mut buffer, 0), 0);
    assert_eq!(owner.pop_batch(&mut buffer, 6), 6);
    assert_eq!(thief.pop_batch(&mut buffer, usize::MAX), 2);
    assert_eq!(owner.pop_batch(&mut buffer, usize::MAX), 4);
    assert_eq!(owner.pop_batch(&mut buffer, 1), 0);
    assert_eq!(buffer, [99, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]);
}

fn an_iterator_that_blocks_hides_no_item(mode: Mode) {
    let queue = mode.queue();
    let (mut producer, mut thief) = (queue.worker(), queue.worker());
    let (feed, items) = mpsc::channel();
    let producer = thread::spawn(move || producer.extend(items));
    for id in 0..3 {
        feed.send(id).unwrap();
        while thief.pop() != Some(id) {
            thread::yield_now();
        }
    }
    drop(feed);
    producer.join().unwrap();
    assert!(queue.is_empty());
}

fn an_owner_backs_off_after_a_forced_hand_over(mode: Mode) {
    let queue = mode.builder().block_capacity(4).build();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    for _ in 0..100 {
        owner.extend(0..4);
        assert_eq!(owner.pop(), Some(0));
        assert_eq!(drain(&mut thief), [1, 2, 3]);
        assert_eq!(owner.pop(), None);
    }
    let expected = if queue.has_process_barrier() {
        2..=5
    } else {
        0..=0
    };
    assert!(
        expected.contains(&queue.stats().barriers),
        "{:?}",
        queue.stats()
    );
}

fn a_worker_counts_its_own_lane(mode: Mode) {
    let queue = mode.builder().block_capacity(4).build();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    assert!(owner.is_empty());
    owner.extend(0..30);
    thief.send_to(owner.id(), 30..35);
    assert_eq!((owner.len(), thief.len()), (35, 0));
    for left in (0..35).rev() {
        assert!([&mut owner, &mut thief][left % 2].pop().is_some());
        assert_eq!(owner.len() + thief.len(), left);
    }
    assert!(owner.is_empty() && thief.is_empty());
}

fn many_workers_come_and_go_and_every_lane_stays_in_sight(mode: Mode) {
    let (queue, count) = (mode.queue(), scaled(1000));
    let mut thief = queue.worker();
    let mut workers = Vec::from_iter((0..count).map(|_| queue.worker()));
    let ids = sorted(workers.iter().map(|worker| worker.id()).collect());
    workers
        .iter_mut()
        .zip(0..)
        .for_each(|(worker, id)| worker.push(id));
    drop(workers);
    assert!(sorted(drain(&mut thief)).into_iter().eq(0..count));

    // Those lanes are out of use now, but a send brings each back.
    ids.iter()
        .zip(0..)
        .for_each(|(lane, id)| thief.send_to(*lane, [id]));
    assert_eq!(queue.len(), count);
    assert!(sorted(drain(&mut thief)).into_iter().eq(0..count));

    let again = Vec::from_iter((0..count).map(|_| queue.worker()));
    assert_eq!(
        sorted(again.iter().map(|worker| worker.id()).collect()),
        ids
    );
}

#[test]
#[should_panic(expected = "another queue")]
fn an_id_of_another_queue_is_refused() {
    let foreign = PendingQueue::<u8>::new().worker().id();
    PendingQueue::new().worker().send_to(foreign, [1_u8]);
}

#[test]
fn block_capacities_out_of_range_are_brought_into_it() {
    for (asked, blocks) in [(0, 3), (usize::MAX, 1)] {
        let queue = PendingQueue::builder().block_capacity(asked).build();
        let mut worker = queue.worker();
        worker.extend(0..3_u8);
        assert_eq!(queue.stats().live_blocks, blocks);
        assert_eq!(drain(&mut worker), [0, 1, 2]);
    }
}

#[test]
#[cfg(all(
    any(target_arch = "x86_64", target_arch = "x86", target_arch = "aarch64"),
    not(miri)
))]
fn common_targets_are_lock_free() {
    assert!(pending_queue::is_lock_free());
}

#[test]
fn neighbouring_workers_share_no_cache_line() {
    assert!(
        align_of::<pending_queue::Worker<u8>>() >= align_of::<crossbeam_utils::CachePadded<u8>>()
    );
}
