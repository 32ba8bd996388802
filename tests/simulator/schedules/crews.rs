//! Members that drain a queue. None may wait while it could have an item, and the run must end
//! neither early nor never. A sleep does not time out unless a thread is frozen, so a lost wake-up
//! is not made good.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use super::calls::Call;
use super::ledger::{self, Item};
use super::machine::{self, Body, Status};
use super::scheduler::Scheduler;
use super::{Setup, reach};
use crate::input::Input;
use crate::run::Waited;
use crate::{Member, StopHandle, WorkerId};

const MAX_ACTS: usize = 6;
/// Time-outs in a row without progress, after which the waiting threads count as settled.
const PATIENCE: usize = 2;
/// For a poll, for a nap or two, and for a sleep.
const TIMEOUTS: [Duration; 3] = [
    Duration::ZERO,
    Duration::from_micros(1100),
    Duration::from_secs(1),
];

/// What a thread does with an item.
#[derive(Clone, Copy)]
enum Act {
    Call(Call),
    /// Stays busy until all the others have settled.
    Dwell,
    CallAndDwell(Call),
    Stop,
    /// Drops the member.
    Leave,
}

impl Act {
    fn new(input: &mut Input, ids: &[WorkerId]) -> Self {
        match input.below(32) {
            0..=7 => Self::Call(Call::adding(input, ids)),
            8..=17 => Self::CallAndDwell(Call::adding(input, ids)),
            18..=24 => Self::Dwell,
            25 | 26 => Self::CallAndDwell(Call::Inject),
            27 => Self::CallAndDwell(Call::PopLocal),
            28..=30 => Self::Leave,
            _ => Self::Stop,
        }
    }
}

struct Watch {
    handle: StopHandle,
    stopped: Cell<bool>,
    /// The hold, and the members that are not waiting but will wait again.
    busy: Cell<usize>,
    /// How many items a drained run may leave behind.
    excused: Cell<usize>,
}

impl Watch {
    fn stop(&self) {
        self.stopped.set(true);
        self.handle.stop();
        assert!(self.handle.is_over());
    }

    /// Waits in one call, or in many that time out. Returns whether there was an item.
    fn wait(member: &mut Member<Item>, timeout: Option<Duration>) -> bool {
        let Some(timeout) = timeout else {
            return member.pop_wait().is_some();
        };
        let mut is_first = true;
        loop {
            match member.pop_wait_timeout(timeout) {
                Waited::Item(_) => return true,
                Waited::Over => return false,
                Waited::TimedOut => reach("a wait timed out"),
            }
            if std::mem::take(&mut is_first) {
                // This makes it busy until its next call.
                member.worker();
            } else {
                machine::park(Status::Napping);
            }
        }
    }

    fn serve(&self, mut member: Member<Item>, timeout: Option<Duration>, acts: Vec<Act>) {
        let mut acts = acts.into_iter();
        loop {
            self.busy.set(self.busy.get() - 1);
            if !Self::wait(&mut member, timeout) {
                break;
            }
            self.busy.set(self.busy.get() + 1);
            match acts.next() {
                None => {}
                Some(Act::Call(call)) => call.make(member.worker()),
                Some(Act::Dwell) => machine::suspend(Status::Away),
                Some(Act::CallAndDwell(call)) => {
                    call.make(member.worker());
                    machine::suspend(Status::Away);
                }
                Some(Act::Stop) => self.stop(),
                Some(Act::Leave) => {
                    reach("a member left");
                    return self.busy.set(self.busy.get() - 1);
                }
            }
        }
        if self.stopped.get() {
            reach("a run stopped");
        } else {
            assert_eq!(self.busy.get(), 0, "the run ended while a member was busy");
            let left = ledger::queued();
            assert!(left <= self.excused.get(), "the run left {left} items");
            reach("a run drained");
        }
        assert!(member.pop_wait().is_none(), "the run began again");
    }
}

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let size = input.pick(&[2, 3]);
    let mut outsider = setup.queue.worker();
    let crew = setup.queue.crew(size);
    let ids = crew.worker_ids();
    Call::adding(&mut input, &ids).make(&mut outsider);
    drop(outsider);
    let watch = Rc::new(Watch {
        handle: crew.stop_handle(),
        stopped: Cell::new(false),
        busy: Cell::new(size),
        excused: Cell::new(0),
    });

    let has_outsider = input.one_in(3);
    let hold = (has_outsider && input.one_in(2)).then(|| crew.hold());
    watch.busy.set(size + usize::from(hold.is_some()));

    let mut bodies: Vec<Body> = Vec::new();
    for member in crew.into_members() {
        let length = input.below(MAX_ACTS + 1);
        let acts: Vec<_> = (0..length).map(|_| Act::new(&mut input, &ids)).collect();
        let timeout = input.one_in(4).then(|| input.pick(&TIMEOUTS));
        let watch = watch.clone();
        bodies.push(Box::new(move || watch.serve(member, timeout, acts)));
    }
    if has_outsider {
        let dwells = input.one_in(2);
        let (pushes, stops) = (input.below(4), input.one_in(2));
        let (queue, watch) = (setup.queue.clone(), watch.clone());
        bodies.push(Box::new(move || {
            for pushed in 1..=pushes {
                // A push from outside may come too late for a run that is not held.
                if hold.is_none() {
                    watch.excused.set(pushed);
                }
                ledger::add(1, |items| items.for_each(|item| queue.push(item)));
            }
            if let Some(hold) = hold {
                if dwells {
                    machine::suspend(Status::Away);
                    reach("a hold kept a run open");
                }
                watch.busy.set(watch.busy.get() - 1);
                drop(hold);
            }
            if stops {
                watch.stop();
            }
        }));
    }
    supervise(input, bodies, |frozen| {
        let allowed = usize::from(frozen) * setup.capacity + setup.out_of_reach(size);
        let queued = ledger::queued();
        assert!(queued <= allowed, "a member waits beside {queued} items");
        assert!(frozen || !watch.stopped.get(), "a member missed the stop");
    })
}

/// Runs the threads to their end. Whenever they have settled with some of them waiting, it calls
/// `check` with whether one is frozen.
pub(super) fn supervise<'b>(
    input: Input<'b>,
    bodies: Vec<Body>,
    check: impl Fn(bool),
) -> Scheduler<'b> {
    let threads = bodies.len();
    let mut scheduler = Scheduler::new(input, threads);
    bodies.into_iter().for_each(|body| scheduler.spawn(body));
    loop {
        settle(&mut scheduler);
        if machine::count(Status::Done) == threads {
            return scheduler;
        }
        let frozen = scheduler.frozen().is_some();
        if machine::count(Status::Sleeping) + machine::count(Status::Napping) > 0 {
            check(frozen);
            if frozen {
                reach("members waited for a frozen one");
            }
        }
        if machine::count(Status::Away) > 0 {
            machine::rouse(Status::Away);
        } else {
            assert!(frozen, "all the members wait, and the run does not end");
            scheduler.thaw();
        }
    }
}

/// Runs, and lets waits time out, until that gets no item taken and no thread finished.
fn settle(scheduler: &mut Scheduler) {
    let progress = |it: &Scheduler| (ledger::gone(), machine::count(Status::Done), it.frozen());
    scheduler.run();
    let mut idle_rounds = 0;
    while idle_rounds < PATIENCE {
        let before = progress(scheduler);
        machine::rouse(Status::Napping);
        if scheduler.frozen().is_some() {
            machine::rouse(Status::Sleeping);
        }
        scheduler.run();
        idle_rounds += 1;
        if progress(scheduler) != before {
            idle_rounds = 0;
        }
    }
}
