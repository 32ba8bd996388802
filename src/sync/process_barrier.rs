//! The operating system's process-wide memory barrier.
//!
//! `register` says whether this thread can expect `pass` to work, and does not wait. When `pass` returns `true`, every thread
//! of the process, the caller too, has executed a full fence at some point during the call.

pub(crate) use system::{pass, register};

#[cfg(all(target_os = "linux", not(miri)))]
mod system {
    use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
    use std::{io, ptr};

    // Commands of membarrier(2), since Linux 4.14.
    const QUERY: libc::c_int = 0;
    const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

    fn membarrier(command: libc::c_int, flags: libc::c_uint) -> libc::c_long {
        let cpu: libc::c_int = 0;
        // SAFETY: the call takes three integers, and reads and writes none of our memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, flags, cpu) }
    }

    /// Nothing is remembered, since a seccomp filter may have come since the last call.
    ///
    /// Once a process has a second thread, registering with the kernel takes milliseconds. Only
    /// `pass` needs it, and that is nearly always called by an idle thread, so it is left until then.
    pub(crate) fn register() -> bool {
        let needed = [PRIVATE_EXPEDITED, REGISTER_PRIVATE_EXPEDITED];
        let known = membarrier(QUERY, 0);
        // A filter may refuse single commands. With a flag that does not exist, one that gets past
        // it does nothing, and fails as invalid.
        let is_allowed = |command: libc::c_int| {
            known & libc::c_long::from(command) != 0
                && membarrier(command, 1 << 30) < 0
                && io::Error::last_os_error().raw_os_error() == Some(libc::EINVAL)
        };
        known > 0
            && needed.into_iter().all(is_allowed)
            && (!is_single_threaded() || membarrier(REGISTER_PRIVATE_EXPEDITED, 0) == 0)
    }

    /// `false` if the C library cannot tell, as glibc can from version 2.32.
    fn is_single_threaded() -> bool {
        const UNKNOWN: *mut u8 = ptr::without_provenance_mut(1);
        /// The flag's address is kept, since `dlsym` takes the loader's lock. Relaxed: every thread
        /// stores the same, and the flag is there before any of them.
        static FLAG: AtomicPtr<u8> = AtomicPtr::new(UNKNOWN);
        let mut flag = FLAG.load(Relaxed);
        if flag == UNKNOWN {
            let name = c"__libc_single_threaded";
            // SAFETY: the name ends in a zero.
            flag = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }.cast();
            FLAG.store(flag, Relaxed);
        }
        // SAFETY: if the symbol exists it is a `char`, which glibc lets any thread read at any time.
        !flag.is_null() && unsafe { flag.read_volatile() } != 0
    }

    pub(crate) fn pass() -> bool {
        let attempt = || membarrier(PRIVATE_EXPEDITED, 0) == 0;
        attempt() || membarrier(REGISTER_PRIVATE_EXPEDITED, 0) == 0 && attempt()
    }
}

#[cfg(all(windows, not(miri)))]
mod system {
    use std::ffi::{c_char, c_void};
    use std::sync::atomic::{Ordering::SeqCst, fence};

    // SAFETY: these are the functions' signatures since Windows Vista, and the first has no
    // precondition.
    #[link(name = "kernel32")]
    unsafe extern "system" {
        safe fn FlushProcessWriteBuffers();
        fn GetModuleHandleA(name: *const c_char) -> *mut c_void;
        fn GetProcAddress(module: *mut c_void, name: *const c_char) -> *mut c_void;
    }

    /// Older Wine has only a stub that orders nothing, so no Wine is trusted.
    pub(crate) fn register() -> bool {
        // SAFETY: both names end in a zero, and ntdll is loaded for the life of every process.
        unsafe {
            let ntdll = GetModuleHandleA(c"ntdll.dll".as_ptr());
            !ntdll.is_null() && GetProcAddress(ntdll, c"wine_get_version".as_ptr()).is_null()
        }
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

/// Miri has no such call. There the light barrier is a fence too, so that reserved paths still run.
#[cfg(miri)]
mod system {
    use std::sync::atomic::{Ordering::SeqCst, fence};

    pub(crate) fn register() -> bool {
        true
    }

    pub(crate) fn pass() -> bool {
        // Pairs with the fence in `light_barrier`.
        fence(SeqCst);
        true
    }
}

#[cfg(not(any(miri, target_os = "linux", windows)))]
mod system {
    pub(crate) fn register() -> bool {
        false
    }

    pub(crate) fn pass() -> bool {
        false
    }
}
