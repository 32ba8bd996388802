//! Parking a thread, without asking std which thread it is.
//!
//! std's own parker belongs to the thread's handle, which is gone by the last destructors that a C
//! program runs. This one belongs to whoever made it. Like std's, it has a token: an `unpark` that
//! comes first makes the next park return at once. A park may also return for no reason.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;
use std::time::Duration;

/// A system's calls to wait on a word of memory.
pub(crate) trait Futex {
    /// A time-out may end only at the next multiple of this.
    const TICK: Duration;

    /// Waits for a `wake`, unless the word is no longer zero. The test and the wait are one step.
    fn wait(word: &AtomicU32, limit: Duration);

    fn wake(word: &AtomicU32);
}

pub(crate) struct Parker<F = System>(Unparker<F>);

pub(crate) struct Unparker<F = System> {
    /// 1 if there is one, and otherwise 0.
    token: Arc<AtomicU32>,
    system: PhantomData<F>,
}

impl<F: Futex> Parker<F> {
    pub(crate) fn new() -> Self {
        Self(Unparker {
            token: Arc::default(),
            system: PhantomData,
        })
    }

    pub(crate) fn unparker(&self) -> Unparker<F> {
        Unparker {
            token: Arc::clone(&self.0.token),
            system: PhantomData,
        }
    }

    /// Parks a thread that is owed a wake-up.
    pub(crate) fn sleep(&self, limit: Duration) {
        F::wait(&self.0.token, limit);
        self.take_token();
    }

    /// Parks a thread that relies on the time-out. Only a checker treats that differently.
    pub(crate) fn nap(&self, limit: Duration) {
        self.sleep(limit);
    }

    /// A nap that must be short, even if it then misses a wake-up.
    pub(crate) fn pause(&self, length: Duration) {
        if length >= F::TICK {
            return self.nap(length);
        }
        if !self.take_token() {
            // On Windows, this alone has a timer of high resolution.
            thread::sleep(length);
            self.take_token();
        }
    }

    fn take_token(&self) -> bool {
        // Acquire: pairs with the Release swap in `unpark`.
        self.0.token.swap(0, Acquire) == 1
    }
}

impl<F: Futex> Unparker<F> {
    pub(crate) fn unpark(&self) {
        // Release: pairs with the Acquire swap in `take_token`. A swap, so that an earlier `unpark`
        // stays paired with it too.
        self.token.swap(1, Release);
        F::wake(&self.token);
    }
}

pub(crate) struct System;

#[cfg(target_os = "linux")]
impl Futex for System {
    const TICK: Duration = Duration::ZERO;

    fn wait(word: &AtomicU32, limit: Duration) {
        // SAFETY: a `timespec` has only integers.
        let mut time: libc::timespec = unsafe { std::mem::zeroed() };
        time.tv_sec = limit.as_secs().min(i32::MAX as u64) as _;
        time.tv_nsec = limit.subsec_nanos() as _;
        let command = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
        // SAFETY: the call only reads the word and the time. Any failure is an early return.
        unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), command, 0, &raw const time) };
    }

    fn wake(word: &AtomicU32) {
        let command = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
        // SAFETY: the call uses only the word's address.
        unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), command, 1) };
    }
}

// SAFETY: these are the functions' signatures since Windows 8.
#[cfg(windows)]
#[link(name = "synchronization")]
unsafe extern "system" {
    fn WaitOnAddress(word: *const u32, unwanted: *const u32, size: usize, millis: u32) -> i32;
    fn WakeByAddressSingle(word: *const u32);
}

#[cfg(windows)]
impl Futex for System {
    const TICK: Duration = Duration::from_micros(15_625);

    fn wait(word: &AtomicU32, limit: Duration) {
        let millis = limit.as_nanos().div_ceil(1_000_000).min(i32::MAX as u128) as u32;
        // SAFETY: the call only reads four bytes at each address. Any failure is an early return.
        unsafe { WaitOnAddress(word.as_ptr(), &0, size_of::<u32>(), millis) };
    }

    fn wake(word: &AtomicU32) {
        // SAFETY: the call uses only the word's address.
        unsafe { WakeByAddressSingle(word.as_ptr()) };
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    thread_local!(static WAITED: Cell<Duration> = const { Cell::new(Duration::ZERO) });

    /// Stands for Windows. It adds up the time that its waits would take.
    struct Ticking;

    impl Futex for Ticking {
        const TICK: Duration = Duration::from_millis(15);

        fn wait(_word: &AtomicU32, limit: Duration) {
            WAITED.set(WAITED.get() + limit.max(Self::TICK));
        }

        fn wake(_word: &AtomicU32) {}
    }

    #[test]
    fn a_pause_does_not_wait_for_a_tick() {
        let parker = Parker::<Ticking>::new();
        parker.pause(Duration::from_micros(400));
        assert_eq!(WAITED.get(), Duration::ZERO);
        parker.nap(Duration::from_millis(1));
        assert_eq!(WAITED.get(), Ticking::TICK);
    }

    #[test]
    fn an_unpark_ends_one_park_whichever_comes_first() {
        support::watched(|| {
            let parker = Parker::<System>::new();
            let unparker = parker.unparker();
            unparker.unpark();
            parker.sleep(Duration::MAX);
            assert!(!parker.take_token());
            let waker = thread::spawn(move || {
                thread::sleep(Duration::from_millis(20));
                unparker.unpark();
            });
            parker.sleep(Duration::MAX);
            waker.join().expect("it does not panic");
        });
    }
}
