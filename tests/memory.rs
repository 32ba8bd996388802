//! How much memory a queue holds, under a counting allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashSet;
use std::ops::ControlFlow;
use std::panic::catch_unwind;

use support::{Mode, scaled};

const MIB: isize = 1 << 20;

/// Counts for each thread, so that tests can run side by side. Each test keeps to one thread.
struct Counting;

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        HELD.set(HELD.get() + layout.size() as isize);
        PEAK.set(PEAK.get().max(HELD.get()));
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        HELD.set(HELD.get() - layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The bytes that this thread has allocated, and not freed, since the meter was made.
struct Meter(isize);

impl Meter {
    fn new() -> Self {
        Self(HELD.get())
    }

    fn held(&self) -> isize {
        HELD.get() - self.0
    }

    #[track_caller]
    fn assert_at_most(&self, limit: isize) {
        // Miri's runs are too small for the fixed costs not to count.
        let limit = if cfg!(miri) { limit.max(MIB) } else { limit };
        assert!(self.held() <= limit, "{} bytes, over {limit}", self.held());
    }
}

support::in_every_mode!(
    ten_million_items_are_packed_and_the_owner_gives_the_memory_back,
    thieves_alone_give_the_memory_back,
    pushes_without_a_worker_share_blocks,
    small_sends_take_small_blocks,
    short_lived_workers_add_no_memory_and_no_lane,
    garbage_follows_the_workers_that_exist,
    a_busy_member_allocates_nothing,
    a_queue_with_one_item_is_small,
    a_drained_queue_whose_workers_are_gone_is_small,
    a_worker_that_nobody_visits_retires_and_allocates_nothing,
    hovering_at_a_block_boundary_makes_no_block_for_each_crossing,
    a_dropped_queue_leaves_no_byte,
    a_destructor_that_panics_leaves_no_byte
);

fn ten_million_items_are_packed_and_the_owner_gives_the_memory_back(mode: Mode) {
    let (meter, count) = (Meter::new(), scaled(10_000_000));
    let mut worker = mode.queue().worker();
    (0..count as u64).for_each(|id| worker.push(id));
    assert!(meter.held() >= 8 * count as isize);
    meter.assert_at_most(8 * count as isize * 11 / 10);
    assert_eq!(std::iter::from_fn(|| worker.pop()).count(), count);
    meter.assert_at_most(MIB - 1);
}

fn thieves_alone_give_the_memory_back(mode: Mode) {
    let (meter, count) = (Meter::new(), scaled(10_000_000));
    let queue = mode.queue();
    let mut owner = queue.worker();
    let mut thieves = [(); 16].map(|()| queue.worker());
    owner.extend(0..count as u64);
    let taken = (0..).map_while(|turn: usize| thieves[turn / 700 % 16].pop());
    assert_eq!(taken.count(), count);
    meter.assert_at_most(MIB - 1);
}

fn pushes_without_a_worker_share_blocks(mode: Mode) {
    let (meter, count) = (Meter::new(), scaled(1_000_000));
    let queue = mode.queue();
    (0..count as u64).for_each(|id| queue.push(id));
    meter.assert_at_most(2 * 8 * count as isize);
    assert_eq!(queue.len(), count);
}

fn small_sends_take_small_blocks(mode: Mode) {
    let (meter, count) = (Meter::new(), scaled(100_000));
    let mut worker = mode.queue().worker();
    (0..count as u64).for_each(|id| worker.send_to(worker.id(), [id]));
    meter.assert_at_most(64 * count as isize);
}

fn short_lived_workers_add_no_memory_and_no_lane(mode: Mode) {
    let queue = mode.queue();
    let mut resident = queue.worker();
    let meter = Meter::new();
    let mut lanes = HashSet::new();
    for id in 0..scaled(100_000) {
        let mut worker = queue.worker();
        lanes.insert(worker.id());
        worker.extend([id, id]);
        assert_eq!(worker.pop(), Some(id));
        // To steal from a worker that is still there takes a barrier, which can be slow.
        let _still_there = (id % 32 == 0).then_some(worker);
        assert_eq!(resident.pop(), Some(id));
    }
    meter.assert_at_most(MIB / 4);
    assert_eq!(lanes.len(), 1);
    assert_eq!(resident.pop(), None);
}

fn garbage_follows_the_workers_that_exist(mode: Mode) {
    let queue = mode.tiny_queue();
    let mut workers = Vec::from_iter((0..scaled(20_000)).map(|_| queue.worker()));
    // The first has a hazard of its own, and the last borrows one.
    let (mut owner, mut thief) = (workers.swap_remove(0), workers.pop().unwrap());
    let mut most_retired = |rounds| {
        let retired = (0..rounds).map(|_| {
            owner.send_to(owner.id(), [0]);
            assert_eq!(thief.pop(), Some(0));
            queue.stats().retired_blocks
        });
        retired.max().unwrap()
    };
    assert!(most_retired(40) > 6);
    drop(workers);
    assert!(queue.stats().retired_blocks <= 6);
    assert!(most_retired(40) <= 6);
}

fn a_busy_member_allocates_nothing(mode: Mode) {
    let mut member = mode.queue().crew(1).into_members().remove(0);
    let mut churn = || {
        let before = ALLOCATIONS.get();
        for _ in 0..scaled(20_000) {
            member.worker().push(0_u64);
            assert!(member.pop_wait().is_some());
        }
        ALLOCATIONS.get() - before
    };
    churn();
    assert!(churn() == 0 || cfg!(miri));
}

fn a_queue_with_one_item_is_small(mode: Mode) {
    let meter = Meter::new();
    let queue = mode.queue();
    queue.push(1_u64);
    meter.assert_at_most(4000);
    let mut worker = queue.worker();
    worker.push(2);
    meter.assert_at_most(4000);
}

fn a_drained_queue_whose_workers_are_gone_is_small(mode: Mode) {
    for (workers, owners_drain) in [
        (2, true),
        (2, false),
        (scaled(4096), true),
        (scaled(4096), false),
    ] {
        let queue = mode.queue();
        drop(Vec::from_iter((0..workers + 2).map(|_| queue.worker())));
        let besides_lanes = Meter::new();
        let mut thief = queue.worker();
        let mut owners = Vec::from_iter((0..workers).map(|_| queue.worker()));
        let each = scaled(2_000_000) / workers;
        owners
            .iter_mut()
            .for_each(|owner| owner.extend(0..each as u64));
        // A look at every lane, so that blocks are retired and not just used again.
        assert_eq!(queue.len(), each * workers);
        for owner in owners.iter_mut().filter(|_| owners_drain) {
            while owner.pop_local().is_some() {}
        }
        drop(owners);
        while thief.pop().is_some() {}
        drop(thief);
        assert_eq!(
            (queue.stats().live_blocks, queue.stats().retired_blocks),
            (0, 0)
        );
        besides_lanes.assert_at_most(0);
    }
}

fn a_worker_that_nobody_visits_retires_and_allocates_nothing(mode: Mode) {
    let queue = mode.queue();
    let (mut worker, _neighbour) = (queue.worker(), queue.worker());
    let mut bursts = |count| {
        let before = ALLOCATIONS.get();
        for _ in 0..count {
            worker.extend((0..scaled(500)).map(|id| [id as u8; 256]));
            (0..scaled(500)).for_each(|_| assert!(worker.pop().is_some()));
            assert_eq!(queue.stats().retired_blocks, 0);
        }
        ALLOCATIONS.get() - before
    };
    assert!(bursts(20) > 0);
    assert_eq!(bursts(20), 0);
}

fn hovering_at_a_block_boundary_makes_no_block_for_each_crossing(mode: Mode) {
    let queue = mode.builder().block_capacity(64).build();
    for depth in [62, 63, 64, 127, 128] {
        let mut worker = queue.worker();
        worker.extend(0..depth);
        let mut hover = |rounds| {
            let before = ALLOCATIONS.get();
            for _ in 0..rounds {
                worker.extend([0; 3]);
                (0..3).for_each(|_| assert!(worker.pop().is_some()));
                // After a look, a block that is given up is retired, which allocates.
                assert_eq!(queue.len(), depth);
            }
            ALLOCATIONS.get() - before
        };
        hover(1);
        // A FIFO lane uses each slot once, and a stack needs no new block at all.
        let allowed = if mode.is_lifo() { 0 } else { 3 * 200 / 16 };
        assert!(hover(200) <= allowed);
        while worker.pop().is_some() {}
    }
}

fn a_dropped_queue_leaves_no_byte(mode: Mode) {
    let meter = Meter::new();
    let queue = mode.queue();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend((0..scaled(50_000)).map(Box::new));
    thief.send_to(owner.id(), [Box::new(0)]);
    queue.push(Box::new(0));
    for _ in 0..scaled(50_000) / 3 {
        drop((owner.pop(), thief.pop()));
    }
    let members = queue.crew(2).into_members();
    assert!(!queue.is_empty());
    drop((queue, owner, thief, members));
    assert_eq!(meter.held(), 0);
}

fn a_destructor_that_panics_leaves_no_byte(mode: Mode) {
    struct Bomb(Box<usize>);
    impl Drop for Bomb {
        fn drop(&mut self) {
            if *self.0 == 3 {
                // Unlike `panic!`, this prints nothing into the test's captured output.
                std::panic::resume_unwind(Box::new(()));
            }
        }
    }
    let meter = Meter::new();
    let queue = mode.tiny_queue();
    (0..9).for_each(|id| queue.push(Bomb(Box::new(id))));
    assert!(catch_unwind(move || drop(queue)).is_err());
    assert_eq!(meter.held(), 0);
}

/// The allocator above moves what it grows or shrinks, so a peak counts both copies.
#[test]
fn a_best_first_run_takes_three_times_its_items_and_keys_as_it_grows_and_shrinks() {
    const ENTRY: isize = size_of::<(u64, u64)>() as isize;
    let keys: [fn(u64) -> u64; 5] = [
        |id| id.wrapping_mul(0x9e37_79b9_7f4a_7c15),
        |id| id << 37,
        |id| !id,
        |id| id % 4,
        |id| if id % 3 == 0 { !id } else { id },
    ];
    let total = scaled(600_000) as u64;
    let cases = keys
        .into_iter()
        .flat_map(|key| [2, 3, total].map(|it| (key, it)));
    for ((key, children), is_exact) in cases.flat_map(|case| [(case, true), (case, false)]) {
        let (meter, queue) = (Meter::new(), pending_queue::PendingQueue::new());
        queue.push(0);
        let crew = if is_exact {
            queue.crew(1)
        } else {
            support::crew_of_two_on_the_caller(&queue)
        };
        PEAK.set(HELD.get());
        let report = crew.run_best_first(
            |_| (1, 0),
            |&id| key(id),
            |(made, done), _, next| {
                let pending = (*made - *done) as isize;
                let peak = PEAK.replace(HELD.get()) - meter.0;
                assert!(
                    peak <= 3 * ENTRY * pending + MIB / 2,
                    "{peak} for {pending}"
                );
                let end = total.min(*made + children);
                next.extend(*made..end);
                (*made, *done) = (end, *done + 1);
                ControlFlow::<()>::Continue(())
            },
        );
        assert_eq!(report.states[0], (total, total));
    }
}

/// The oldest's turns leave one entry in a chunk, and then lower keys come, again and again.
#[test]
fn a_best_first_run_keeps_no_room_in_the_buckets_that_it_leaves_behind() {
    const ENTRY: isize = size_of::<(u64, u64)>() as isize;
    const DONE_ONCE: u64 = 63;
    const REPEATING: u64 = 34;
    let jobs = |key: u64| (0..DONE_ONCE + REPEATING).map(move |number| key << 8 | number);
    let stages = scaled(1500) as u64;
    let meter = Meter::new();
    let queue = pending_queue::PendingQueue::from_iter(jobs(stages));
    let report = queue.crew(1).run_best_first(
        |_| 0,
        |&job| job >> 8,
        |done, job, next| {
            if job % 256 >= DONE_ONCE {
                next.push(job);
                return ControlFlow::Continue(());
            }
            *done += 1;
            match (*done % DONE_ONCE, job >> 8) {
                (0, 1) => return ControlFlow::Break(HELD.get() - meter.0),
                (0, key) => next.extend(jobs(key - 1)),
                _ => {}
            }
            ControlFlow::Continue(())
        },
    );
    let pending_queue::Outcome::Broke(held) = report.outcome else {
        panic!("the jobs never end");
    };
    let pending = (stages * REPEATING) as isize;
    assert!(
        held <= 3 * ENTRY * pending + MIB / 2,
        "{held} for {pending}"
    );
}
