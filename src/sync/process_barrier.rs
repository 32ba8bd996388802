//! The operating system's process-wide memory barrier.
//!
//! `register` says whether this process may call `pass`. When `pass` returns `true`, every thread
//! of the process, the caller too, has executed a full fence at some point during the call.

pub(crate) use system::{pass, register};

#[cfg(all(target_os = "linux", not(miri)))]
mod system {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    // Commands of membarrier(2), since Linux 4.14.
    const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

    fn membarrier(command: libc::c_int) -> bool {
        let (flags, cpu): (libc::c_uint, libc::c_int) = (0, 0);
        // SAFETY: the call takes three integers, and reads and writes none of our memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, flags, cpu) == 0 }
    }

    /// Only success is remembered, since a seccomp filter may refuse one thread and not another.
    pub(crate) fn register() -> bool {
        // Relaxed: the flag only saves a system call. The kernel holds the registration itself.
        static REGISTERED: AtomicBool = AtomicBool::new(false);
        if !REGISTERED.load(Relaxed) && membarrier(REGISTER_PRIVATE_EXPEDITED) {
            REGISTERED.store(true, Relaxed);
        }
        REGISTERED.load(Relaxed)
    }

    pub(crate) fn pass() -> bool {
        membarrier(PRIVATE_EXPEDITED)
    }
}

#[cfg(all(windows, not(miri)))]
mod system {
    use std::sync::atomic::{Ordering::SeqCst, fence};

    // SAFETY: this is the function's signature since Windows Vista, and it has no precondition.
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn FlushProcessWriteBuffers();
    }

    pub(crate) fn register() -> bool {
        true
    }

    pub(crate) fn pass() -> bool {
        // The call is documented to interrupt other processors, not to order the caller's own
        // accesses. These fences pair with the light barriers of other threads, through it.
        fence(SeqCst);
        FlushProcessWriteBuffers();
        fence(SeqCst);
        true
    }
}

#[cfg(any(miri, not(any(target_os = "linux", windows))))]
mod system {
    pub(crate) fn register() -> bool {
        false
    }

    pub(crate) fn pass() -> bool {
        false
    }
}
