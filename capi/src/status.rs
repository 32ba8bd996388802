//! What every call returns, and the guard that keeps panics from C.

use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a call went. Errors are negative. A call writes its result only if it returns `PQ_OK`,
/// except where it says otherwise.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(non_camel_case_types, reason = "these are the names in C")]
pub enum Status {
    PQ_OK = 0,
    /// There was no item to take.
    PQ_EMPTY = 1,
    /// No item came in time, and the run goes on.
    PQ_TIMED_OUT = 2,
    /// The run has ended: the crew drained the queue, or was stopped.
    PQ_OVER = 3,
    /// A pointer that the call needs is null.
    PQ_ERROR_NULL = -1,
    /// An argument is not one that the call allows.
    PQ_ERROR_INVALID = -2,
    /// The library met a bug of its own, and has described it on standard error.
    PQ_ERROR_PANIC = -3,
}

/// Runs the body of a call.
#[inline]
pub(crate) fn guarded(call: impl FnOnce() -> Result<(), Status>) -> Status {
    // No panic leaves a queue or a worker broken.
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => Status::PQ_OK,
        Ok(Err(status)) => status,
        Err(_) => Status::PQ_ERROR_PANIC,
    }
}

#[inline]
pub(crate) fn non_null<T>(pointer: Option<T>) -> Result<T, Status> {
    pointer.ok_or(Status::PQ_ERROR_NULL)
}

pub(crate) fn free<T>(handle: Option<Box<T>>) -> Status {
    guarded(|| non_null(handle).map(drop))
}

#[cfg(test)]
mod tests {
    use super::{Status, free};

    #[test]
    fn a_panic_becomes_a_status() {
        struct Panics;

        impl Drop for Panics {
            fn drop(&mut self) {
                panic!("as a bug would");
            }
        }

        assert_eq!(free(Some(Box::new(Panics))), Status::PQ_ERROR_PANIC);
    }
}
