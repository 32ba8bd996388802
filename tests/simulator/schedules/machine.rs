//! The simulated machine, as its threads see it: words, store buffers, parking and the barrier.
//!
//! The threads are coroutines on one real thread. Each may be switched out just *after* every
//! atomic access, so that others can run before it acts on what it has learnt.
//!
//! A store waits in its thread's buffer, as on x86, until that thread fences or does a
//! read-modify-write, a heavy barrier passes, or the scheduler lets it out.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ptr;

use super::heap::Birth;
use super::sharing::Toucher;
use super::{reach, require};

/// Whether the machine is built to measure the library as it is tuned, and not to check it.
pub const FULL_SIZE: bool = cfg!(feature = "full-size");

/// For a check, four that follow the input, and two that inspect the queue.
pub const MAX_THREADS: usize = if FULL_SIZE { 64 } else { 6 };

/// A spin takes about as long as this many of the queue's steps.
const STEPS_IN_A_SPIN: u32 = 64;

/// All that a thread does.
pub type Body = Box<dyn FnOnce()>;
pub type Yielder = corosensei::Yielder<Option<Body>, ()>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Ready,
    /// Parked, and relying on its time-out.
    Napping,
    /// Parked, and owed a wake-up.
    Sleeping,
    /// Waiting for a lock.
    Locked,
    /// Busy with something other than the queue, until the scenario says otherwise.
    Away,
    Done,
}

/// How the system treats the process barrier.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Barrier {
    /// The builder turns it off, so any call is a fault.
    #[default]
    Forbidden,
    Refused,
    /// Each call takes the lowest bit and rotates the rest, and fails on a one.
    Granted {
        failures: u8,
    },
}

pub struct Thread {
    pub status: Status,
    /// Valid from the thread's first step until it is done.
    pub yielder: *const Yielder,
    /// Whether it was unparked while it was not parked.
    token: bool,
    buffer: VecDeque<(*const Word, u128)>,
}

impl Thread {
    pub fn new() -> Self {
        Self {
            status: Status::Ready,
            yielder: ptr::null(),
            token: false,
            buffer: VecDeque::new(),
        }
    }

    /// Lets up to `count` of the oldest stores reach memory.
    pub fn drain(&mut self, count: usize) {
        for _ in 0..count.min(self.buffer.len()) {
            let (word, value) = self.buffer.pop_front().expect("it is that long");
            // SAFETY: a word stays put once it is shared, and leaves every buffer when it is
            // dropped. Those of blocks are not dropped, and lie in an arena that is not freed.
            unsafe { (*word).value.set(value) };
        }
    }
}

#[derive(Default)]
pub struct Machine {
    pub threads: Vec<Thread>,
    /// `None` while the scenario itself runs, whose accesses are neither steps nor buffered.
    pub current: Option<usize>,
    /// The steps left to the current thread.
    pub fuel: usize,
    pub barrier: Barrier,
    pub barrier_failed: bool,
}

impl Machine {
    pub fn drain_all(&mut self) {
        for thread in &mut self.threads {
            thread.drain(usize::MAX);
        }
    }

    pub fn own(&mut self) -> Option<&mut Thread> {
        Some(&mut self.threads[self.current?])
    }
}

thread_local! {
    pub static MACHINE: RefCell<Machine> = RefCell::default();
}

pub fn current() -> Option<usize> {
    MACHINE.with_borrow(|machine| machine.current)
}

pub fn drain_own() {
    MACHINE.with_borrow_mut(|machine| machine.own().map(|own| own.drain(usize::MAX)));
}

/// Ends a step, and with it the thread's turn if that was its last.
pub fn step() {
    let spent = MACHINE.with_borrow_mut(|machine| {
        machine.fuel = machine.fuel.saturating_sub(1);
        machine.fuel == 0
    });
    if spent {
        suspend(Status::Ready);
    }
}

/// Takes time only in a measurement. In a check, any step may be followed by any delay.
pub fn pause(spins: u32) {
    if FULL_SIZE {
        (0..spins * STEPS_IN_A_SPIN).for_each(|_| step());
    }
}

/// Returns to the scheduler, unless a failure is on its way there.
pub fn suspend(status: Status) {
    let yielder = MACHINE.with_borrow_mut(|machine| {
        let own = machine.own()?;
        own.status = status;
        Some(own.yielder)
    });
    if let Some(yielder) = yielder.filter(|_| !std::thread::panicking()) {
        // SAFETY: the yielder is that of the running coroutine, and lives on its stack.
        unsafe { (*yielder).suspend(()) };
    }
}

/// Makes every thread that has this status ready.
pub fn rouse(status: Status) {
    MACHINE.with_borrow_mut(|machine| {
        for thread in machine.threads.iter_mut().filter(|t| t.status == status) {
            thread.status = Status::Ready;
        }
    });
}

pub fn count(status: Status) -> usize {
    MACHINE.with_borrow(|m| m.threads.iter().filter(|t| t.status == status).count())
}

pub fn park(status: Status) {
    drain_own();
    let token = MACHINE.with_borrow_mut(|m| m.own().map(|own| std::mem::take(&mut own.token)));
    if token == Some(false) {
        suspend(status);
    }
    step();
}

pub fn unpark(thread: usize) {
    drain_own();
    MACHINE.with_borrow_mut(|machine| {
        let thread = &mut machine.threads[thread];
        if thread.status == Status::Sleeping {
            reach("a sleeper woken");
        }
        match thread.status {
            Status::Napping | Status::Sleeping => thread.status = Status::Ready,
            Status::Ready | Status::Locked | Status::Away | Status::Done => thread.token = true,
        }
    });
    step();
}

pub fn register_barrier() -> bool {
    let barrier = MACHINE.with_borrow(|machine| machine.barrier);
    require(barrier != Barrier::Forbidden, "a forbidden system call");
    barrier != Barrier::Refused
}

pub fn pass_barrier() -> bool {
    let passed = MACHINE.with_borrow_mut(|machine| {
        let Barrier::Granted { failures } = &mut machine.barrier else {
            panic!("a barrier without a registration");
        };
        let passed = *failures & 1 == 0;
        *failures = failures.rotate_right(1);
        if passed {
            if machine.threads.iter().any(|t| !t.buffer.is_empty()) {
                reach("a barrier drained a store");
            }
            machine.drain_all();
        } else {
            machine.barrier_failed = true;
            reach("a barrier failed");
        }
        passed
    });
    step();
    passed
}

/// The memory of one atomic.
pub struct Word {
    value: Cell<u128>,
    birth: Birth,
    toucher: Toucher,
}

// SAFETY: the scenarios start no real thread, and a coroutine never stops inside an access.
unsafe impl Sync for Word {}

impl Word {
    pub fn new(value: u128) -> Self {
        Self {
            value: Cell::new(value),
            birth: Birth::now(),
            toucher: Toucher::new(),
        }
    }

    pub fn load(&self) -> u128 {
        self.birth.check();
        self.toucher.read();
        let buffered = MACHINE.with_borrow_mut(|machine| {
            let mut stores = machine.own()?.buffer.iter();
            stores.rfind(|(word, _)| ptr::eq(*word, self)).copied()
        });
        let value = buffered.map_or(self.value.get(), |(_, value)| value);
        step();
        value
    }

    pub fn store(&self, value: u128) {
        self.birth.check();
        self.toucher.write();
        MACHINE.with_borrow_mut(|machine| match machine.own() {
            Some(own) => own.buffer.push_back((self, value)),
            None => self.value.set(value),
        });
        step();
    }

    /// A read-modify-write. Returns the old value.
    pub fn update(&self, change: impl FnOnce(u128) -> u128) -> u128 {
        self.birth.check();
        self.toucher.write();
        drain_own();
        let old = self.value.replace(change(self.value.get()));
        step();
        old
    }
}

impl Drop for Word {
    fn drop(&mut self) {
        MACHINE.with_borrow_mut(|machine| {
            for thread in &mut machine.threads {
                thread.buffer.retain(|(word, _)| !ptr::eq(*word, self));
            }
        });
    }
}
