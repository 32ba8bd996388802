//! Memory for blocks: the same addresses on every replay, and a check on every use.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::{Cell, RefCell};
use std::ops::Range;

use super::machine::FULL_SIZE;
use super::{reach, require};

const PLOTS: usize = if FULL_SIZE { 8192 } else { 1024 };
const PLOT_BYTES: usize = if FULL_SIZE { 17 << 10 } else { 512 };

/// Room for one block.
#[repr(align(128))]
struct Plot(#[expect(dead_code, reason = "used through pointers")] Cell<[u8; PLOT_BYTES]>);

#[derive(Default)]
struct Heap {
    /// Whether a freed plot is the next to be used, which invites ABA. If not, it stays unused,
    /// which exposes every late access.
    reuse: bool,
    /// One for each plot that has been handed out.
    records: Vec<Record>,
    freed: Vec<usize>,
    /// How many lives have ended.
    clock: u64,
    /// Shadows that have neither ended nor been dropped.
    shadows: usize,
}

#[derive(Default)]
struct Record {
    allocated: Option<Layout>,
    /// When the last block in this plot ended.
    ended: u64,
}

thread_local! {
    static ARENA: Box<[Plot]> = (0..PLOTS).map(|_| Plot(Cell::new([0; PLOT_BYTES]))).collect();
    static HEAP: RefCell<Heap> = RefCell::default();
}

fn plot_of<T>(pointer: *const T) -> Option<usize> {
    let base = ARENA.with(|arena| arena.as_ptr().addr());
    let plot = pointer.addr().wrapping_sub(base) / PLOT_BYTES;
    (plot < PLOTS).then_some(plot)
}

pub fn reset(reuse: bool) {
    HEAP.take();
    HEAP.with_borrow_mut(|heap| heap.reuse = reuse);
}

pub fn assert_no_leak() {
    HEAP.with_borrow(|heap| {
        assert_eq!(heap.shadows, 0, "a block or a lane has leaked");
        let freed = heap.records.iter().all(|plot| plot.allocated.is_none());
        assert!(freed, "a block's memory has leaked");
    });
}

/// # Safety
///
/// None is needed. It is unsafe to match [`std::alloc::alloc`].
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    assert!(layout.size() <= PLOT_BYTES && layout.align() <= align_of::<Plot>());
    let plot = HEAP.with_borrow_mut(|heap| {
        let reused = heap.freed.pop().inspect(|_| reach("an address reused"));
        let plot = reused.unwrap_or_else(|| {
            heap.records.push(Record::default());
            heap.records.len() - 1
        });
        heap.records[plot].allocated = Some(layout);
        plot
    });
    let memory = ARENA.with(|arena| std::ptr::from_ref(&arena[plot]).cast::<u8>().cast_mut());
    // SAFETY: a plot is one `Cell`, and is large enough. No item has these bytes for its id.
    unsafe { memory.write_bytes(0xff, layout.size()) };
    memory
}

/// # Safety
///
/// As for [`alloc`].
pub unsafe fn dealloc(memory: *mut u8, layout: Layout) {
    let plot = plot_of(memory).expect("only blocks are freed here");
    let allocated = HEAP.with_borrow_mut(|heap| {
        heap.freed.extend(heap.reuse.then_some(plot));
        heap.records[plot].allocated.take()
    });
    require(allocated == Some(layout), "freed twice, or at a wrong size");
}

/// When a value was made. If it lies in a block that has ended since, it must not be used.
pub struct Birth(u64);

impl Birth {
    pub fn now() -> Self {
        Self(HEAP.with_borrow(|heap| heap.clock))
    }

    pub fn check(&self) {
        if let Some(plot) = plot_of(self) {
            let ended = HEAP.with_borrow(|heap| heap.records[plot].ended);
            require(ended <= self.0, "a block was used after it was freed");
        }
    }
}

pub struct Shadow {
    birth: Birth,
    cells: usize,
}

impl Shadow {
    pub fn new(cells: usize) -> Self {
        HEAP.with_borrow_mut(|heap| heap.shadows += 1);
        let birth = Birth::now();
        Self { birth, cells }
    }

    pub fn touch(&self) {
        self.birth.check();
    }

    pub fn access(&self, cells: Range<usize>) {
        self.touch();
        let within = cells.start <= cells.end && cells.end <= self.cells;
        require(within, "slots are out of bounds");
    }

    pub fn end(&self) {
        self.touch();
        let plot = plot_of(self).expect("only blocks are ended");
        HEAP.with_borrow_mut(|heap| {
            heap.clock += 1;
            heap.records[plot].ended = heap.clock;
            heap.shadows = heap.shadows.wrapping_sub(1);
        });
    }
}

/// A lane's shadow is dropped, whereas a block's is ended.
impl Drop for Shadow {
    fn drop(&mut self) {
        HEAP.with_borrow_mut(|heap| heap.shadows = heap.shadows.wrapping_sub(1));
    }
}

/// `haphazard` files each retired block under bits 8 to 10 of the address of a four-word record,
/// and frees them file by file. This makes those bits zero, so that a replay frees in one order.
struct OneShard;

#[global_allocator]
static ALLOCATOR: OneShard = OneShard;

const RECORD: Layout = Layout::new::<[usize; 4]>();

thread_local! {
    /// Freed records, linked through their first words. AddressSanitizer would count each as four
    /// words while it held it back, and so hold gigabytes of padding.
    static SPARE_RECORD: Cell<*mut u8> = const { Cell::new(std::ptr::null_mut()) };
}

// SAFETY: all memory is the system allocator's, at no less than the size and alignment asked for,
// and a spare record is handed out only after it has been unlinked.
unsafe impl GlobalAlloc for OneShard {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let spare = SPARE_RECORD.get();
        // SAFETY: the size is the caller's, and `dealloc` has put a link in every spare.
        unsafe {
            if layout != RECORD {
                System.alloc(layout)
            } else if spare.is_null() {
                System.alloc(layout.align_to(1 << 11).unwrap_or(layout))
            } else {
                SPARE_RECORD.set(spare.cast::<*mut u8>().read());
                spare
            }
        }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller gives the memory up. A record has room for a link, and anything else
        // came from the system with this layout.
        unsafe {
            if layout == RECORD {
                memory.cast::<*mut u8>().write(SPARE_RECORD.replace(memory));
            } else {
                System.dealloc(memory, layout);
            }
        }
    }
}
