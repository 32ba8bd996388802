//! Levels: no item starts before the level above it has finished.
//!
//! Two private queues take turns to hold the open level and the next. The caller's queue is the
//! *inbox*: its items are moved into a level before that opens, and what is left of both levels goes
//! back to it at the end.
//!
//! A member *joins* the open level before it pops, and *leaves* when it finds nothing, both under one
//! lock. Only joined members push or pop on the two queues. So the last to leave has them to itself, and
//! knows exactly whether the level is finished. It then calls the hook, opens the next level, and
//! stays joined. The lock also orders each level after the one above it.
//!
//! Nobody waits for a member that has not joined. A narrow level therefore costs one thread one
//! uncontended lock, while the others find that levels pass too fast to be worth joining.
//!
//! Idle members sleep on the inbox, where pushes to the next level do not wake them. A level gets no
//! new items, and those that it has come into sight only as it opens or as a pop moves a block.
//! Either is followed by a pop's return, so that is when a member notifies the sleepers.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{hint, iter, mem};

use crossbeam_utils::CachePadded;

use super::idle::{Look, Source, Waited, Waiter};
use super::next::Next;
use super::termination::{EndOnDrop, Termination};
use crate::sync::{AtomicU64, CHECKED, Mutex};
use crate::{PendingQueue, Worker, WorkerId};

/// A level is worth joining once it has lasted this long.
const WORTH_JOINING: Duration = Duration::from_micros(if CHECKED { 0 } else { 4 });
/// It is so at once for a member that has this many of its items in its own lane.
const OWN_ITEMS_WORTH_JOINING: usize = 128;

/// A member that is alone looks in the inbox once in this many levels, and before the end.
const INBOX_PERIOD: u64 = 64;

/// Stands for a depth while no level is open.
const NO_LEVEL: u64 = u64::MAX;

/// What the members of a run share.
pub(crate) struct Levels<'r, T: Send, S, H> {
    inbox: PendingQueue<T>,
    /// For the even depths, and for the odd.
    pub(crate) queues: [PendingQueue<T>; 2],
    /// It counts only the holds. The lock counts the members.
    termination: &'r Termination,
    /// The open level's depth. It changes under the lock, and idle members read it without. Relaxed
    /// throughout: the sleepers' barriers order it as they do a push.
    open: CachePadded<AtomicU64>,
    boundary: CachePadded<Mutex<Boundary<'r, S, H>>>,
}

/// What the lock guards. If the hook panics, the poison keeps everyone out until the run has ended.
struct Boundary<'r, S, H> {
    /// Of the open level, or else of the one that will open.
    depth: u64,
    joined: usize,
    /// Whether anyone has joined since the level opened.
    was_shared: bool,
    /// By index. A joined member has its own with it.
    states: Vec<Option<&'r mut S>>,
    /// Room to lay the states out for the hook.
    lent: Vec<&'r mut S>,
    hook: H,
}

impl<'r, T: Send, S, H> Levels<'r, T, S, H>
where
    H: FnMut(&mut [&mut S], u64, &mut Next<T>) -> ControlFlow<()>,
{
    pub(crate) fn new(
        inbox: &PendingQueue<T>,
        termination: &'r Termination,
        states: impl Iterator<Item = &'r mut S>,
        hook: H,
    ) -> Self {
        Self {
            inbox: inbox.clone(),
            queues: [inbox.empty_like(), inbox.empty_like()],
            termination,
            open: CachePadded::new(AtomicU64::new(NO_LEVEL)),
            boundary: CachePadded::new(Mutex::new(Boundary {
                depth: 0,
                joined: 0,
                was_shared: false,
                states: states.map(Some).collect(),
                lent: Vec::new(),
                hook,
            })),
        }
    }

    /// Makes a member of each of the crew's workers.
    pub(crate) fn members(&self, workers: Vec<Worker<T>>) -> Vec<LevelMember<'_, 'r, T, S, H>> {
        let member = |(index, inbox)| {
            self.termination.go_idle();
            LevelMember {
                levels: self,
                index,
                inbox,
                workers: self
                    .queues
                    .each_ref()
                    .map(|queue| Some(Next(queue.worker()))),
                state: None,
                depth: NO_LEVEL,
                has_whole_level: false,
            }
        };
        workers.into_iter().enumerate().map(member).collect()
    }
}

/// Puts what is left back in the inbox, the upper level first.
impl<T: Send, S, H> Drop for Levels<'_, T, S, H> {
    fn drop(&mut self) {
        let depth = self.open.load(Relaxed);
        let mut inbox = self.inbox.worker();
        for queue in [side(depth), 1 - side(depth)].map(|side| &self.queues[side]) {
            let mut worker = queue.worker();
            inbox.extend(iter::from_fn(|| worker.pop()));
        }
    }
}

/// Which of the two queues holds a level.
fn side(depth: u64) -> usize {
    (depth % 2) as usize
}

const AT_HOME: &str = "`drain_lane` puts the workers back";

/// A member's worker on the queue that holds a level.
fn of_level<T>(workers: &mut [Option<Next<T>>; 2], depth: u64) -> &mut Next<T> {
    workers[side(depth)].as_mut().expect(AT_HOME)
}

/// One thread's part in the levels.
pub(crate) struct LevelMember<'l, 'r, T: Send, S, H> {
    levels: &'l Levels<'r, T, S, H>,
    index: usize,
    inbox: Worker<T>,
    /// One on each of the two queues, except while `drain_lane` has them.
    workers: [Option<Next<T>>; 2],
    /// Present while the member is joined.
    state: Option<&'r mut S>,
    /// Of the level that it joined last.
    depth: u64,
    /// Whether the level began with all its items in this member's lane. Knowing that saves two
    /// rounds of the lanes, which would come to 40% of the time of a level of one item.
    has_whole_level: bool,
}

impl<'r, T: Send, S, H> LevelMember<'_, 'r, T, S, H>
where
    H: FnMut(&mut [&mut S], u64, &mut Next<T>) -> ControlFlow<()>,
{
    /// Calls `work` on each item until the run is over, and ends it on a `Break` or a panic. The
    /// member then stays joined, so that its level never counts as finished.
    pub(crate) fn serve(mut self, work: impl Fn(&mut S, T, u64, &mut Next<T>) -> ControlFlow<()>) {
        let _end = EndOnDrop(self.levels.termination);
        let waiter = Waiter::new(&self.levels.inbox);
        while let Waited::Item(first) = waiter.wait(&mut self, Duration::MAX) {
            let mut next = Some(first);
            while let Some(first) = next {
                if self.drain_lane(first, &work).is_break() {
                    return;
                }
                // A member that had the whole level need not go round the other lanes.
                if self.has_whole_level && !self.finish_level() {
                    break;
                }
                next = self.pop();
            }
        }
    }

    /// Works on `item`, and then on the rest of the open level in this member's lane. The workers
    /// are local variables meanwhile, so that they can stay in registers.
    #[inline]
    fn drain_lane(
        &mut self,
        mut item: T,
        work: &impl Fn(&mut S, T, u64, &mut Next<T>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (shared, termination) = (self.levels.inbox.raw.shared(), self.levels.termination);
        let state = self.state.as_deref_mut().expect("the member has joined");
        let depth = self.depth;
        let mut take = |depth| self.workers[side(depth)].take().expect(AT_HOME);
        let (mut open, mut next) = (take(depth), take(depth + 1));
        let flow = loop {
            shared.notify();
            if work(state, item, depth, &mut next).is_break() || termination.is_over() {
                break ControlFlow::Break(());
            }
            match open.0.pop_local() {
                Some(another) => item = another,
                None => break ControlFlow::Continue(()),
            }
        };
        self.workers[side(depth)] = Some(open);
        self.workers[side(depth + 1)] = Some(next);
        flow
    }

    /// For a joined member: an item of this level or a later one. After `None`, the member has left
    /// or the run is over.
    fn pop(&mut self) -> Option<T> {
        while !self.is_over() {
            if let Some(item) = of_level(&mut self.workers, self.depth).0.pop() {
                return Some(item);
            }
            if !self.finish_level() {
                break;
            }
        }
        None
    }

    /// Leaves the level, or opens the next if this one is finished. Returns whether it opened one.
    fn finish_level(&mut self) -> bool {
        let Ok(mut boundary) = self.levels.boundary.lock() else {
            return false;
        };
        let boundary = &mut *boundary;
        boundary.states[self.index] = self.state.take();
        boundary.joined -= 1;
        if boundary.joined > 0 || self.is_over() {
            return false;
        }
        let was_alone = self.has_whole_level && !boundary.was_shared;
        if !was_alone && !of_level(&mut self.workers, self.depth).0.sees_empty_queue() {
            // The pop lost a race, or a barrier failed and only their owner can take these items.
            self.levels.inbox.raw.shared().notify();
            return false;
        }

        let Boundary { states, lent, .. } = boundary;
        lent.extend(states.iter_mut().filter_map(Option::take));
        let next = of_level(&mut self.workers, self.depth + 1);
        let flow = (boundary.hook)(lent, self.depth, next);
        iter::zip(states, lent.drain(..)).for_each(|(home, state)| *home = Some(state));
        if flow.is_break() {
            self.levels.termination.end();
            return false;
        }
        boundary.depth += 1;
        self.open_level(boundary)
    }

    /// Opens the level and joins it, unless it is empty. Then the run ends, unless it is held.
    fn open_level(&mut self, boundary: &mut Boundary<'r, S, H>) -> bool {
        let Levels { termination, .. } = self.levels;
        // Before the look in the inbox, so that it finds what was pushed under a hold.
        let snapshot = termination.snapshot();
        let (depth, was_shared) = (boundary.depth, boundary.was_shared);
        let Next(worker) = of_level(&mut self.workers, depth);
        let mut is_empty = worker.is_empty() && worker.sees_empty_queue();
        if is_empty || was_shared || depth % INBOX_PERIOD == 0 {
            if !self.inbox.sees_empty_queue() {
                // No more than there are now, or a fast producer would keep the level shut.
                let count = self.levels.inbox.len();
                worker.extend(iter::from_fn(|| self.inbox.pop()).take(count));
                is_empty = worker.sees_empty_queue();
            } else if is_empty
                && snapshot.all_idle()
                && self.inbox.with_owner(|it| it.is_surely_empty())
            {
                termination.mark_drained(snapshot);
            }
        }
        let open = if is_empty { NO_LEVEL } else { depth };
        self.levels.open.store(open, Relaxed);
        if !is_empty {
            self.join(boundary);
            (self.has_whole_level, boundary.was_shared) = (!was_shared, false);
        }
        !is_empty
    }

    fn join(&mut self, boundary: &mut Boundary<'r, S, H>) {
        boundary.joined += 1;
        self.state = boundary.states[self.index].take();
        if mem::replace(&mut self.depth, boundary.depth) != boundary.depth {
            let Next(next) = of_level(&mut self.workers, self.depth + 1);
            next.with_owner(|owner| owner.start_afresh());
        }
    }

    /// Watches the level for a moment, unless it is plainly worth joining.
    fn is_worth_joining(&mut self, depth: u64) -> bool {
        let own_items = of_level(&mut self.workers, depth).0.len();
        if depth == NO_LEVEL || depth == self.depth || own_items >= OWN_ITEMS_WORTH_JOINING {
            return true;
        }
        let start = Instant::now();
        while start.elapsed() < WORTH_JOINING {
            hint::spin_loop();
        }
        self.levels.open.load(Relaxed) == depth
    }
}

impl<T: Send, S, H> Source<T> for LevelMember<'_, '_, T, S, H>
where
    H: FnMut(&mut [&mut S], u64, &mut Next<T>) -> ControlFlow<()>,
{
    fn lane(&self) -> WorkerId {
        self.inbox.id()
    }

    fn is_over(&self) -> bool {
        self.levels.termination.is_over()
    }

    fn look(&mut self) -> Look {
        let nothing = match self.levels.open.load(Relaxed) {
            // With no hold left, somebody must go and end the run.
            NO_LEVEL => {
                !self.levels.termination.snapshot().all_idle() && self.inbox.sees_empty_queue()
            }
            depth => of_level(&mut self.workers, depth).0.sees_empty_queue(),
        };
        Look::of(self.is_over(), nothing)
    }

    fn share(&mut self) {
        let workers = self.workers.iter_mut().flatten().map(|Next(worker)| worker);
        let workers = workers.chain([&mut self.inbox]);
        workers
            .filter(|it| !it.is_empty())
            .for_each(|it| it.with_owner(|owner| owner.share()));
    }

    fn take(&mut self) -> Option<T> {
        if !self.is_worth_joining(self.levels.open.load(Relaxed)) {
            return None;
        }
        {
            let mut boundary = self.levels.boundary.lock().ok()?;
            if self.is_over() {
                return None;
            } else if self.levels.open.load(Relaxed) != NO_LEVEL {
                self.join(&mut boundary);
                (self.has_whole_level, boundary.was_shared) = (false, true);
            } else if !self.open_level(&mut boundary) {
                return None;
            }
        }
        self.pop()
    }
}
