//! The queue never reads the wall clock, which may be set to anything.

#![cfg(all(target_os = "linux", target_pointer_width = "64", not(miri)))]

use std::cell::Cell;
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
