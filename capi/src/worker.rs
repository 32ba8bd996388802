//! One thread's end of a queue.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::Arc;

use pending_queue::Member;

use crate::queue::{Pointer, Queue, Shared};
use crate::status::{Status, free, guarded, non_null};

/// One thread's end of a queue. It owns a lane of items, and steals from the other lanes.
pub struct Worker {
    pub(crate) role: Role,
    batch: Vec<Pointer>,
    _shared: Arc<Shared>,
}

#[allow(clippy::large_enum_variant, reason = "a worker is boxed already")]
pub(crate) enum Role {
    Alone(pending_queue::Worker<Pointer>),
    InCrew(Member<Pointer>),
}

impl Worker {
    pub(crate) fn new(role: Role, shared: &Arc<Shared>) -> Box<Self> {
        Box::new(Self {
            role,
            batch: Vec::new(),
            _shared: Arc::clone(shared),
        })
    }
}

impl Role {
    #[inline]
    fn worker(&mut self) -> &mut pending_queue::Worker<Pointer> {
        match self {
            Self::Alone(worker) => worker,
            Self::InCrew(member) => member.worker(),
        }
    }
}

/// Makes a worker that is in no crew, and so cannot wait.
#[unsafe(no_mangle)]
pub extern "C" fn pq_worker_new(
    queue: Option<&Queue>,
    worker: Option<&mut MaybeUninit<Box<Worker>>>,
) -> Status {
    guarded(|| {
        let shared = &non_null(queue)?.shared;
        non_null(worker)?.write(Worker::new(Role::Alone(shared.queue.worker()), shared));
        Ok(())
    })
}

/// Frees the worker, and leaves its items to the others. Its crew goes on without it.
#[unsafe(no_mangle)]
pub extern "C" fn pq_worker_free(worker: Option<Box<Worker>>) -> Status {
    free(worker)
}

/// Counts the items in this worker's own lane. It is cheap enough to call for each item. A member
/// that has timed out still counts as waiting.
#[unsafe(no_mangle)]
pub extern "C" fn pq_worker_len(
    worker: Option<&mut Worker>,
    length: Option<&mut MaybeUninit<usize>>,
) -> Status {
    guarded(|| {
        non_null(length)?.write(match &non_null(worker)?.role {
            Role::Alone(worker) => worker.len(),
            Role::InCrew(member) => member.as_ref().len(),
        });
        Ok(())
    })
}

/// Adds an item to the worker's lane. Whoever pops it sees what this thread did before.
#[unsafe(no_mangle)]
pub extern "C" fn pq_push(worker: Option<&mut Worker>, item: *mut c_void) -> Status {
    guarded(|| {
        non_null(worker)?.role.worker().push(Pointer(item));
        Ok(())
    })
}

/// Takes an item from the worker's lane, or steals one. With no other call in flight, `PQ_EMPTY`
/// means that the whole queue is empty.
#[unsafe(no_mangle)]
pub extern "C" fn pq_pop(
    worker: Option<&mut Worker>,
    item: Option<&mut MaybeUninit<*mut c_void>>,
) -> Status {
    guarded(|| {
        let (worker, item) = (non_null(worker)?, non_null(item)?);
        item.write(worker.role.worker().pop().ok_or(Status::PQ_EMPTY)?.0);
        Ok(())
    })
}

/// Pushes `count` items in order, faster than one by one.
///
/// # Safety
///
/// `items` must hold `count` pointers. It may be null if that is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pq_push_batch(
    worker: Option<&mut Worker>,
    items: *const *mut c_void,
    count: usize,
) -> Status {
    guarded(|| {
        let worker = non_null(worker)?;
        check_array(items, count)?;
        // SAFETY: The caller promises `count` items.
        let item = |index| Pointer(unsafe { items.add(index).read() });
        worker.role.worker().extend((0..count).map(item));
        Ok(())
    })
}

/// Takes up to `limit` items, and sets `count` to how many. If that is 0, it returns `PQ_EMPTY`.
/// It steals at most once, so a short batch does not mean an empty queue.
///
/// # Safety
///
/// `items` must have room for `limit` pointers. It may be null if that is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pq_pop_batch(
    worker: Option<&mut Worker>,
    items: *mut *mut c_void,
    limit: usize,
    count: Option<&mut MaybeUninit<usize>>,
) -> Status {
    guarded(|| {
        let (Worker { role, batch, .. }, count) = (non_null(worker)?, non_null(count)?);
        check_array(items, limit)?;
        let taken = *count.write(role.worker().pop_batch(batch, limit));
        for (index, item) in batch.drain(..).enumerate() {
            // SAFETY: The batch was empty, so `index` is below `limit`, for which there is room.
            unsafe { items.add(index).write(item.0) };
        }
        (taken > 0).then_some(()).ok_or(Status::PQ_EMPTY)
    })
}

fn check_array(items: *const *mut c_void, length: usize) -> Result<(), Status> {
    if items.is_null() && length > 0 {
        return Err(Status::PQ_ERROR_NULL);
    }
    Ok(())
}
