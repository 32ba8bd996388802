//! The queue, and what becomes of the items that are left in it.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::Arc;

use pending_queue::PendingQueue;

use crate::status::{Status, free, guarded, non_null};

/// A worker pops its oldest item first. This is the default.
pub const PQ_FIFO: u32 = 0;
/// A worker pops its newest item first. Thieves still take the oldest.
pub const PQ_LIFO: u32 = 1;
/// The queue never asks the system for a process-wide barrier (`membarrier` on Linux), and pops are
/// slower. Choose it under a seccomp filter.
pub const PQ_NO_PROCESS_BARRIER: u32 = 2;

/// Disposes of an item that was never popped. It must return: no `longjmp`, exception or
/// `pthread_exit`.
pub type Destroy = Option<unsafe extern "C" fn(item: *mut c_void, context: *mut c_void)>;

/// A queue of pointers, which it never follows. Null is an item like any other.
pub struct Queue {
    pub(crate) shared: Arc<Shared>,
}

#[derive(Clone, Copy)]
pub(crate) struct Pointer(pub(crate) *mut c_void);

// SAFETY: Only C follows these pointers, and it has been told that any thread may get them.
unsafe impl Send for Pointer {}
// SAFETY: As above.
unsafe impl Sync for Pointer {}

/// Every handle holds this, and drops it after its workers, so that none still reserves an item.
pub(crate) struct Shared {
    pub(crate) queue: PendingQueue<Pointer>,
    destroy: Destroy,
    context: Pointer,
}

impl Drop for Shared {
    fn drop(&mut self) {
        let Some(destroy) = self.destroy else { return };
        let mut worker = self.queue.worker();
        while let Some(item) = worker.pop() {
            // SAFETY: The caller of `pq_queue_new` gave this function for these arguments.
            unsafe { destroy(item.0, self.context.0) };
        }
    }
}

/// Makes an empty queue. `flags` is `PQ_FIFO` or `PQ_LIFO`, perhaps with `| PQ_NO_PROCESS_BARRIER`.
///
/// Once the queue and all its workers and crews have been freed, the thread that freed the last one
/// calls `destroy(item, context)` for each item that is left. Both may be null.
#[unsafe(no_mangle)]
pub extern "C" fn pq_queue_new(
    flags: u32,
    destroy: Destroy,
    context: *mut c_void,
    queue: Option<&mut MaybeUninit<Box<Queue>>>,
) -> Status {
    guarded(|| {
        let result = non_null(queue)?;
        if flags & !(PQ_LIFO | PQ_NO_PROCESS_BARRIER) != 0 {
            return Err(Status::PQ_ERROR_INVALID);
        }
        let mut builder = PendingQueue::builder();
        if flags & PQ_LIFO != PQ_FIFO {
            builder = builder.lifo();
        }
        let builder = builder.process_barrier(flags & PQ_NO_PROCESS_BARRIER == 0);
        let shared = Arc::new(Shared {
            queue: builder.build(),
            destroy,
            context: Pointer(context),
        });
        result.write(Box::new(Queue { shared }));
        Ok(())
    })
}

/// Frees the handle. The queue's workers and crews go on working.
#[unsafe(no_mangle)]
pub extern "C" fn pq_queue_free(queue: Option<Box<Queue>>) -> Status {
    free(queue)
}

/// Adds an item from any thread. A thread that pushes often is faster with a worker.
#[unsafe(no_mangle)]
pub extern "C" fn pq_queue_push(queue: Option<&Queue>, item: *mut c_void) -> Status {
    guarded(|| {
        non_null(queue)?.shared.queue.push(Pointer(item));
        Ok(())
    })
}

/// Counts the items: exactly if no call is in flight. It visits every worker's lane, so it is too
/// slow to call for each item.
#[unsafe(no_mangle)]
pub extern "C" fn pq_queue_len(
    queue: Option<&Queue>,
    length: Option<&mut MaybeUninit<usize>>,
) -> Status {
    guarded(|| {
        non_null(length)?.write(non_null(queue)?.shared.queue.len());
        Ok(())
    })
}
