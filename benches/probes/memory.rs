//! The memory that a queue holds at its peak and after a drain.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::iter;

use crate::common::adapter::{Adapter, Shape};
use crate::common::driver::Tally;
use crate::common::ours::Pending;
use crate::common::peers::{CrossbeamFifo, Injector};
use crate::common::sized;
use crate::record;

/// Counts for each thread, so that it adds no contention to the probes that have several.
struct Counting;

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
}

fn count(bytes: isize) {
    HELD.set(HELD.get().wrapping_add(bytes));
    PEAK.set(PEAK.get().max(HELD.get()));
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(memory, layout) }
    }

    // The default would copy, where the system's allocator may grow in place.
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.realloc(memory, layout, size) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub fn probe() {
    measure::<Pending<_>>();
    measure::<CrossbeamFifo<_>>();
    measure::<Injector<_>>();
}

fn measure<A: Adapter<u64>>() {
    let items = sized(50_000_000);
    let before = HELD.get();
    PEAK.set(before);

    let mut team = A::team(Shape::new(1, items));
    (0..items).for_each(|id| team[0].push(id));
    let mut tally = Tally::default();
    iter::from_fn(|| team[0].pop()).for_each(|id| tally.add(id));
    let (peak, drained) = (PEAK.get() - before, HELD.get() - before);

    Tally::check([tally], items);
    record("memory", "peak", A::NAME, peak as f64, "bytes");
    record("memory", "drained", A::NAME, drained as f64, "bytes");
}
