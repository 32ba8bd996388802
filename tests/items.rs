//! Items of every shape, and their destructors.

use std::cell::Cell;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use pending_queue::{Crew, Member, PendingQueue, StopHandle, Worker, WorkerId};
use support::{Ledger, Mode, drain, scaled, sorted};

/// Sends `count` items in by every way, and out by every way.
fn round_trip<T: Send + Ord + Debug>(mode: Mode, count: usize, make: impl Fn(usize) -> T) {
    for queue in [mode.queue(), mode.tiny_queue()] {
        let (mut owner, mut thief) = (queue.worker(), queue.worker());
        let quarter = |part: usize| (part * count / 4..(part + 1) * count / 4).map(&make);
        quarter(0).for_each(|item| owner.push(item));
        owner.extend(quarter(1));
        thief.send_to(owner.id(), quarter(2));
        quarter(3).for_each(|item| queue.push(item));
        assert_eq!(queue.len(), count);

        let mut all = Vec::from_iter(owner.pop());
        owner.pop_batch(&mut all, count / 4);
        all.extend(thread::scope(|scope| {
            scope.spawn(|| drain(&mut thief)).join().unwrap()
        }));
        // By reference, since Rust 1.95 can miscompile std's sort for items aligned to a page.
        let sent = Vec::from_iter((0..count).map(&make));
        assert_eq!(sorted(all.iter().collect()), sorted(sent.iter().collect()));
    }
}

/// Records its drop, and then panics if it is told to.
struct Tracked<'l> {
    id: usize,
    ledger: &'l Ledger,
    explosive: bool,
}

impl Drop for Tracked<'_> {
    fn drop(&mut self) {
        self.ledger.record(self.id);
        assert!(!self.explosive, "a destructor panics");
    }
}

fn tracked(ledger: &Ledger, id: usize) -> Tracked<'_> {
    let explosive = false;
    Tracked {
        id,
        ledger,
        explosive,
    }
}

/// Claims to have `promise` items left, whatever it has.
struct Liar<I> {
    items: I,
    promise: usize,
}

impl<I: Iterator> Iterator for Liar<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.items.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.promise, Some(self.promise))
    }
}

support::in_every_mode!(
    zero_sized,
    zero_sized_with_a_destructor,
    thirty_two_kib,
    over_aligned,
    odd_sized,
    borrowed,
    not_sync,
    the_last_handle_drops_each_item_once,
    a_destructor_that_panics_spoils_no_other,
    an_iterator_that_panics_leaves_its_items_queued,
    a_worker_goes_on_where_it_was_after_a_send_has_panicked,
    an_iterator_may_lie_about_its_length,
    an_iterator_may_use_the_queue
);

fn zero_sized(mode: Mode) {
    round_trip(mode, scaled(40_000), |_| ());
}

fn zero_sized_with_a_destructor(mode: Mode) {
    thread_local!(static DROPS: Cell<usize> = const { Cell::new(0) });
    struct Unit;
    impl Drop for Unit {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }
    let mut worker = mode.queue().worker();
    worker.extend((0..scaled(20_000)).map(|_| Unit));
    worker.pop();
    assert_eq!(DROPS.get(), 1);
    drop(worker);
    assert_eq!(DROPS.get(), scaled(20_000));
}

fn thirty_two_kib(mode: Mode) {
    round_trip(mode, 24, |id| [id as u8; 32 << 10]);
}

fn over_aligned(mode: Mode) {
    #[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
    #[repr(align(4096))]
    struct Page(usize);
    impl Drop for Page {
        fn drop(&mut self) {
            assert_eq!(std::ptr::from_mut(self).addr() % 4096, 0);
        }
    }
    round_trip(mode, 40, Page);
    // These are dropped where they lie.
    mode.queue().worker().extend((0..5).map(Page));
}

fn odd_sized(mode: Mode) {
    round_trip(mode, scaled(12_000), |id| [id as u8, (id >> 8) as u8, 7]);
}

fn borrowed(mode: Mode) {
    let words: Vec<String> = (0..100).map(|id| id.to_string()).collect();
    round_trip(mode, words.len(), |id| words[id].as_str());
}

fn not_sync(mode: Mode) {
    round_trip(mode, 100, Cell::new);
}

fn the_last_handle_drops_each_item_once(mode: Mode) {
    let ledger = Ledger::new(40);
    let queue = mode.builder().block_capacity(4).build();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend((0..30).map(|id| tracked(&ledger, id)));
    owner.send_to(owner.id(), (30..39).map(|id| tracked(&ledger, id)));
    queue.push(tracked(&ledger, 39));
    drop((owner.pop(), thief.pop()));
    drop((queue, owner));
    assert_eq!(ledger.total(), 2);
    drop(thief);
    ledger.assert_each_once();
}

fn a_destructor_that_panics_spoils_no_other(mode: Mode) {
    for bomb in 1..10 {
        let ledger = Ledger::new(10);
        let mut worker = mode.builder().block_capacity(3).build().worker();
        worker.extend(mode.in_pop_order(0..10).into_iter().map(|id| Tracked {
            id,
            ledger: &ledger,
            explosive: id == bomb,
        }));
        worker.pop();
        assert!(catch_unwind(move || drop(worker)).is_err());
        ledger.assert_each_once();
    }
}

fn an_iterator_that_panics_leaves_its_items_queued(mode: Mode) {
    for (yielded, send) in (0..8).flat_map(|yielded| [(yielded, false), (yielded, true)]) {
        let ledger = Ledger::new(yielded + 1);
        let mut worker = mode.builder().block_capacity(3).build().worker();
        let items = (0..20).map(|id| {
            assert!(id < yielded, "an iterator panics");
            tracked(&ledger, id)
        });
        let call = AssertUnwindSafe(|| match send {
            true => worker.send_to(worker.id(), items),
            false => worker.extend(items),
        });
        assert!(catch_unwind(call).is_err());
        assert_eq!(ledger.total(), 0);
        worker.push(tracked(&ledger, yielded));
        assert!(
            drain(&mut worker)
                .iter()
                .map(|item| item.id)
                .eq(match send && mode.is_lifo() {
                    true => [yielded].into_iter().chain(0..yielded).collect(),
                    false => mode.in_pop_order(0..=yielded),
                })
        );
        ledger.assert_each_once();
    }
}

/// The send goes round the worker's fast path, and makes it forget where it was.
fn a_worker_goes_on_where_it_was_after_a_send_has_panicked(mode: Mode) {
    let queue = mode.builder().build();
    let (mut worker, other) = (queue.worker(), queue.worker());
    worker.extend(0..10);
    let mut popped = Vec::from_iter(worker.pop());
    for round in 0..3 {
        let nothing = std::iter::from_fn(|| panic!("as planned"));
        let send = AssertUnwindSafe(|| worker.send_to(other.id(), nothing));
        assert!(catch_unwind(send).is_err());
        if round == 1 {
            worker.push(10);
        }
        popped.push(worker.pop_local().expect("the lane has items"));
    }
    popped.extend(std::iter::from_fn(|| worker.pop_local()));
    assert_eq!(sorted(popped), Vec::from_iter(0..=10));
}

fn an_iterator_may_lie_about_its_length(mode: Mode) {
    for promise in [0, 1, 5, usize::MAX] {
        let mut worker = mode.builder().block_capacity(4).build().worker();
        worker.send_to(
            worker.id(),
            Liar {
                items: 0..10,
                promise,
            },
        );
        worker.extend(Liar {
            items: 10..20,
            promise,
        });
        let expected = match mode.is_lifo() {
            true => Vec::from_iter((10..20).rev().chain(0..10)),
            false => Vec::from_iter(0..20),
        };
        assert_eq!(drain(&mut worker), expected);
    }
}

fn an_iterator_may_use_the_queue(mode: Mode) {
    let queue = mode.tiny_queue();
    let (mut worker, mut thief) = (queue.worker(), queue.worker());
    let stolen = AtomicUsize::new(0);
    worker.extend((0..50).inspect(|_| {
        queue.push(1000);
        stolen.fetch_add(drain(&mut thief).iter().sum(), Relaxed);
    }));
    let left: usize = drain(&mut worker).iter().sum();
    assert_eq!(
        stolen.into_inner() + left,
        50 * 1000 + (0..50).sum::<usize>()
    );
}

/// Checked by the compiler.
const _HANDLES_CROSS_THREADS: fn() = || {
    fn shared<T: Send + Sync>() {}
    shared::<PendingQueue<Cell<u8>>>();
    shared::<Worker<Cell<u8>>>();
    shared::<Crew<Cell<u8>>>();
    shared::<Member<Cell<u8>>>();
    shared::<StopHandle>();
    shared::<WorkerId>();
};

#[test]
fn a_size_hint_that_panics_loses_no_item() {
    /// Can say how long it is only before its first item.
    struct Touchy(std::ops::Range<u8>);
    impl Iterator for Touchy {
        type Item = u8;
        fn next(&mut self) -> Option<u8> {
            self.0.next()
        }
        fn size_hint(&self) -> (usize, Option<usize>) {
            assert_eq!(self.0.start, 0, "a size hint panics");
            (0, None)
        }
    }
    let mut worker = PendingQueue::new().worker();
    assert!(catch_unwind(AssertUnwindSafe(|| worker.extend(Touchy(0..9)))).is_err());
    assert!(
        catch_unwind(AssertUnwindSafe(
            || worker.send_to(worker.id(), Touchy(0..9))
        ))
        .is_err()
    );
    assert_eq!(drain(&mut worker), [0, 0]);
}

#[test]
#[cfg(all(target_pointer_width = "32", not(miri)))]
fn zero_sized_items_may_outnumber_a_usize() {
    let mut worker = PendingQueue::new().worker();
    for _ in 0..5 {
        worker.extend(std::iter::repeat_n((), 1 << 30));
    }
    assert_eq!(worker.queue().len(), usize::MAX);
    for _ in 0..5 {
        assert_eq!(worker.pop_batch(&mut Vec::new(), 1 << 30), 1 << 30);
    }
    assert_eq!(worker.pop(), None);
}
