//! What the queue does not ask of the C library: the wall clock, which may be set to anything, and
//! the loader, which has a lock.

#![cfg(all(target_os = "linux", target_pointer_width = "64", not(miri)))]

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

use support::{Mode, drain};

thread_local!(static READINGS: Cell<usize> = const { Cell::new(0) });

/// Takes the place of the C library's function in this program, and sets the wall clock to 1969.
#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(
    clock: libc::clockid_t,
    time: *mut libc::timespec,
) -> libc::c_int {
    // SAFETY: the caller gives room for a `timespec`, which the system call fills.
    unsafe {
        let result = libc::syscall(libc::SYS_clock_gettime, clock, time);
        if clock == libc::CLOCK_REALTIME {
            READINGS.set(READINGS.get() + 1);
            (*time).tv_sec = -1000;
        }
        result as libc::c_int
    }
}

support::in_every_mode!(blocks_are_retired_before_1970);

fn blocks_are_retired_before_1970(mode: Mode) {
    assert!(SystemTime::now() < UNIX_EPOCH);
    let queue = mode.tiny_queue();
    let (mut owner, mut thief) = (queue.worker(), queue.worker());
    owner.extend(0..100);
    assert_eq!(drain(&mut thief).len(), 100);
    assert_eq!(READINGS.get(), 1);
}

static LOOK_UPS: AtomicUsize = AtomicUsize::new(0);

/// Takes the place of the loader's function, and finds nothing.
#[unsafe(no_mangle)]
unsafe extern "C" fn dlsym(_library: *mut c_void, name: *const c_char) -> *mut c_void {
    // SAFETY: the caller gives a string that ends in a zero.
    if unsafe { CStr::from_ptr(name) } == c"__libc_single_threaded" {
        LOOK_UPS.fetch_add(1, Relaxed);
    }
    std::ptr::null_mut()
}

#[test]
fn later_queues_leave_the_loader_alone() {
    (0..100).for_each(|_| drop(Mode::Barrier.queue::<u8>()));
    // This thread and those of the two tests above that use the barrier may each have been first.
    assert!(LOOK_UPS.load(Relaxed) <= 3);
}
