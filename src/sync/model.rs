//! The machine as loom models it. `native.rs` says what each item is for.

use std::alloc::Layout;
use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::Duration;

use loom::alloc::Track;
use loom::cell::UnsafeCell;

pub(crate) use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, fence};
pub(crate) use loom::sync::{Arc, Mutex};
pub(crate) use loom::thread::Thread as Unparker;
pub(crate) use std::alloc::alloc;

pub(crate) const CHECKED: bool = true;

macro_rules! per_thread {
    ($name:ident: $kind:ty = $initial:expr) => {
        loom::thread_local!(static $name: $kind = $initial);
    };
}
pub(crate) use per_thread;

thread_local!(static REACHED: RefCell<BTreeSet<&'static str>> = RefCell::default());

pub(crate) fn reach(event: &'static str) {
    REACHED.with_borrow_mut(|reached| reached.insert(event));
}

/// The events since the last call, in all of a model's threads.
pub fn take_reached() -> BTreeSet<&'static str> {
    REACHED.take()
}

/// A light and a heavy barrier together act as two `SeqCst` fences. Alone, a light one is nothing.
pub(crate) fn light_barrier(heavy_exists: bool) {
    if heavy_exists {
        fence(Ordering::SeqCst);
    }
}

pub(crate) mod process_barrier {
    pub(crate) fn register() -> bool {
        true
    }

    pub(crate) fn pass() -> bool {
        super::fence(super::Ordering::SeqCst);
        true
    }
}

pub(crate) fn pause(_spins: u32) {}

pub(crate) struct Parker;

impl Parker {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn unparker(&self) -> Unparker {
        loom::thread::current()
    }

    /// Never times out, so that a lost wake-up is a deadlock.
    pub(crate) fn sleep(&self, _limit: Duration) {
        reach("a sleep");
        loom::thread::park();
    }

    pub(crate) fn nap(&self, _limit: Duration) {
        reach("a nap");
        loom::thread::yield_now();
    }

    pub(crate) fn pause(&self, length: Duration) {
        self.nap(length);
    }
}

/// loom has no 128-bit atomic, so each distinct pair gets a number. The table's lock is `std`'s,
/// which loom does not see: it adds no ordering to the model.
pub(crate) struct AtomicPair {
    number: AtomicU64,
    table: std::sync::Mutex<Vec<[usize; 2]>>,
}

impl AtomicPair {
    pub(crate) fn new(pair: [usize; 2]) -> Self {
        Self {
            number: AtomicU64::new(0),
            table: std::sync::Mutex::new(vec![pair]),
        }
    }

    pub(crate) fn is_lock_free() -> bool {
        true
    }

    pub(crate) fn load(&self, order: Ordering) -> [usize; 2] {
        let number = self.number.load(order);
        self.table.lock().expect("nothing panics in here")[number as usize]
    }

    pub(crate) fn replace(&self, old: [usize; 2], new: [usize; 2], order: Ordering) -> bool {
        self.number
            .compare_exchange(self.intern(old), self.intern(new), order, Ordering::Relaxed)
            .is_ok()
    }

    fn intern(&self, pair: [usize; 2]) -> u64 {
        let mut table = self.table.lock().expect("nothing panics in here");
        let known = table.iter().position(|known| *known == pair);
        known.unwrap_or_else(|| {
            table.push(pair);
            table.len() - 1
        }) as u64
    }
}

/// Reports a use after free, a use that races with the free, a race on a cell, and a leak.
pub(crate) struct Shadow(RefCell<Option<Life>>);

struct Life {
    whole: UnsafeCell<()>,
    cells: Vec<UnsafeCell<()>>,
    _leak: Track<()>,
}

impl Shadow {
    pub(crate) fn new(cells: usize) -> Self {
        Self(RefCell::new(Some(Life {
            whole: UnsafeCell::new(()),
            cells: (0..cells).map(|_| UnsafeCell::new(())).collect(),
            _leak: Track::new(()),
        })))
    }

    pub(crate) fn touch(&self) {
        self.access(0..0);
    }

    pub(crate) fn access(&self, cells: Range<usize>) {
        let life = self.0.borrow();
        let life = life.as_ref().expect("used after it was freed");
        life.whole.with(|_| ());
        for cell in &life.cells[cells] {
            cell.with_mut(|_| ());
        }
    }

    pub(crate) fn end(&self) {
        let life = self.0.take().expect("freed twice");
        life.whole.with_mut(|_| ());
    }
}

/// Frees memory only long after the execution that used it, so that a late access finds the
/// ended [`Shadow`] and not garbage.
///
/// # Safety
///
/// As for [`std::alloc::dealloc`].
pub(crate) unsafe fn dealloc(memory: *mut u8, layout: Layout) {
    thread_local! {
        static QUARANTINE: RefCell<VecDeque<(*mut u8, Layout)>> = RefCell::default();
    }
    QUARANTINE.with_borrow_mut(|quarantine| {
        quarantine.push_back((memory, layout));
        if quarantine.len() > 1024 {
            let (memory, layout) = quarantine.pop_front().expect("it is not empty");
            // SAFETY: an earlier caller gave this allocation up, and it was queued once.
            unsafe { std::alloc::dealloc(memory, layout) };
        }
    });
}
