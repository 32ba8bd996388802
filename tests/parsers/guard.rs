//! Notices panics and large allocations, on whichever thread.

use std::alloc::{GlobalAlloc, Layout, System};
use std::panic;
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The inputs are of a few KiB. timely's buffers take 1 MiB, and serde reserves as much on trust.
const MOST_BYTES: usize = 2 << 20;

/// Relaxed: they guard no memory, and a late one is seen after the next case.
static LARGEST: AtomicUsize = AtomicUsize::new(0);
static PANICS: AtomicUsize = AtomicUsize::new(0);

struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

// SAFETY: each call goes to `System` as it is. The provided methods go through these two.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.fetch_max(layout.size(), Relaxed);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` had the pointer from `System`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

pub fn run<R>(case: impl FnOnce() -> R) -> R {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            PANICS.fetch_add(1, Relaxed);
            earlier(info);
        }));
        // A fuzzer has made large buffers of its own by now.
        LARGEST.store(0, Relaxed);
    });
    let result = case();
    assert_eq!(PANICS.load(Relaxed), 0, "a thread has panicked");
    let largest = LARGEST.load(Relaxed);
    assert!(largest <= MOST_BYTES, "{largest} bytes were asked for");
    result
}
