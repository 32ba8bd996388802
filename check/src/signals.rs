//! Ends the search in good order at Ctrl-C, and at the signals that schedulers and terminals send.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use pending_queue::search::StopHandle;

use crate::exit::Exit;

static SEARCH: OnceLock<(StopHandle, Instant)> = OnceLock::new();

pub(crate) fn stop_on_signals(search: StopHandle) {
    if SEARCH.set((search, Instant::now())).is_ok() {
        install();
    }
}

/// Stops the search. Returns whether the process should exit at once, as it was told over a second
/// ago. No sooner, since `timeout` and others deliver one signal twice.
///
/// It uses only atomics and the clock, as a signal handler must.
fn stop() -> bool {
    /// In tenths of a second from the start, plus one. Relaxed: it guards no memory.
    static FIRST: AtomicU32 = AtomicU32::new(0);
    SEARCH.get().is_some_and(|(search, start)| {
        search.stop();
        let now = (start.elapsed().as_millis() / 100) as u32 + 1;
        let earlier = FIRST.compare_exchange(0, now, Relaxed, Relaxed);
        earlier.is_err_and(|first| now >= first + 10)
    })
}

/// A signal that is ignored, as under `nohup` or in a background job, stays so. The `ctrlc` crate
/// would then handle none of the three.
#[cfg(unix)]
fn install() {
    extern "C" fn handle(_: libc::c_int) {
        if stop() {
            // SAFETY: a signal handler may call it.
            unsafe { libc::_exit(Exit::Abandoned as i32) }
        }
    }
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: zeros are a valid `sigaction`, both calls get valid pointers or null, and the
        // handler does only what a handler may.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &raw mut action);
            if action.sa_sigaction == libc::SIG_DFL {
                action.sa_sigaction = handle as *const () as libc::sighandler_t;
                action.sa_flags = libc::SA_RESTART;
                libc::sigaction(signal, &raw const action, std::ptr::null_mut());
            }
        }
    }
}

#[cfg(not(unix))]
fn install() {
    // Without it, Ctrl-C still ends the process.
    let _ = ctrlc::try_set_handler(|| {
        if stop() {
            std::process::exit(Exit::Abandoned as i32);
        }
    });
}
