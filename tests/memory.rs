//! How much memory a queue holds, under a counting allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashSet;
use std::panic::catch_unwind;

use support::{Mode, scaled};

const MIB: isize = 1 << 20;

/// Counts for each thread, so that tests can run side by side. Each test keeps to one thread.
struct Counting;

thread_local!(static HELD: Cell<isize> = const { Cell::new(0) });

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get() + layout.size() as isize);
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

support::in_both_modes!(
    ten_million_items_are_packed_and_the_owner_gives_the_memory_back,
    thieves_alone_give_the_memory_back,
    pushes_without_a_worker_share_blocks,
    small_sends_take_small_blocks,
    short_lived_workers_add_no_memory_and_no_lane,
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
        assert_eq!([worker.pop(), resident.pop()], [Some(id); 2]);
    }
    meter.assert_at_most(MIB / 4);
    // An empty `pop` takes one look at each lane, so this is what keeps it quick.
    assert_eq!(lanes.len(), 1);
    assert_eq!(resident.pop(), None);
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
