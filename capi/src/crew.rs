//! Workers that wait for items, and know when there will be no more.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pending_queue::{Member, StopHandle, Waited};

use crate::queue::{Pointer, Queue, Shared};
use crate::status::{Status, free, guarded, non_null};
use crate::worker::{Role, Worker};

/// The most members that a crew can have.
pub const PQ_MAX_MEMBERS: usize = 65536;

/// A fixed number of workers that drain a queue together, once, on threads of your own.
///
/// The run is over when every member is waiting and the queue is empty. A member that has not yet
/// joined counts as busy.
pub struct Crew {
    yet_to_join: Mutex<Vec<Member<Pointer>>>,
    stop: StopHandle,
    shared: Arc<Shared>,
}

/// Makes a crew of 1 to `PQ_MAX_MEMBERS` members.
#[unsafe(no_mangle)]
pub extern "C" fn pq_crew_new(
    queue: Option<&Queue>,
    members: usize,
    crew: Option<&mut MaybeUninit<Box<Crew>>>,
) -> Status {
    guarded(|| {
        let (shared, result) = (&non_null(queue)?.shared, non_null(crew)?);
        if !(1..=PQ_MAX_MEMBERS).contains(&members) {
            return Err(Status::PQ_ERROR_INVALID);
        }
        let crew = shared.queue.crew(members);
        result.write(Box::new(Crew {
            stop: crew.stop_handle(),
            yet_to_join: Mutex::new(crew.into_members()),
            shared: Arc::clone(shared),
        }));
        Ok(())
    })
}

/// Gives the worker of a member that has not yet joined, or `PQ_ERROR_INVALID` if all have. The
/// worker must wait until it gets `PQ_OVER`, or be freed, for the others' run to end.
#[unsafe(no_mangle)]
pub extern "C" fn pq_crew_join(
    crew: Option<&Crew>,
    worker: Option<&mut MaybeUninit<Box<Worker>>>,
) -> Status {
    guarded(|| {
        let (crew, result) = (non_null(crew)?, non_null(worker)?);
        let members = crew.yet_to_join.lock();
        let member = members.unwrap_or_else(PoisonError::into_inner).pop();
        let member = member.ok_or(Status::PQ_ERROR_INVALID)?;
        result.write(Worker::new(Role::InCrew(member), &crew.shared));
        Ok(())
    })
}

/// Ends the run: every wait, now or later, returns `PQ_OVER`. The items stay in the queue.
#[unsafe(no_mangle)]
pub extern "C" fn pq_crew_stop(crew: Option<&Crew>) -> Status {
    guarded(|| {
        non_null(crew)?.stop.stop();
        Ok(())
    })
}

/// Frees the handle. The members that have joined go on without those that have not.
#[unsafe(no_mangle)]
pub extern "C" fn pq_crew_free(crew: Option<Box<Crew>>) -> Status {
    free(crew)
}

/// Takes an item, and sleeps until there is one or the run is over. A worker that is in no crew
/// gets `PQ_ERROR_INVALID`. After `PQ_OVER` the caller sees all that the other members did before
/// they last became idle, if they drained the queue, or else all that the caller of `pq_crew_stop`
/// did before it ended the run.
#[unsafe(no_mangle)]
pub extern "C" fn pq_pop_wait(
    worker: Option<&mut Worker>,
    item: Option<&mut MaybeUninit<*mut c_void>>,
) -> Status {
    guarded(|| {
        let (item, member) = (non_null(item)?, member(worker)?);
        item.write(member.pop_wait().ok_or(Status::PQ_OVER)?.0);
        Ok(())
    })
}

/// `pq_pop_wait`, which gives up with `PQ_TIMED_OUT` after `nanoseconds`. The member then still
/// counts as waiting until it next pushes or pops, so a crew that only polls comes to an end too.
#[unsafe(no_mangle)]
pub extern "C" fn pq_pop_wait_timeout(
    worker: Option<&mut Worker>,
    nanoseconds: u64,
    item: Option<&mut MaybeUninit<*mut c_void>>,
) -> Status {
    guarded(|| {
        let (item, member) = (non_null(item)?, member(worker)?);
        item.write(
            match member.pop_wait_timeout(Duration::from_nanos(nanoseconds)) {
                Waited::Item(pointer) => pointer.0,
                Waited::TimedOut => return Err(Status::PQ_TIMED_OUT),
                Waited::Over => return Err(Status::PQ_OVER),
            },
        );
        Ok(())
    })
}

#[inline]
fn member(worker: Option<&mut Worker>) -> Result<&mut Member<Pointer>, Status> {
    match &mut non_null(worker)?.role {
        Role::InCrew(member) => Ok(member),
        Role::Alone(_) => Err(Status::PQ_ERROR_INVALID),
    }
}
