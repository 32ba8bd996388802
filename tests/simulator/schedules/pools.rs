//! A pool that is shut down under busy outsiders. Their calls go on after the hold is dropped, and
//! the run must not end while an item from before the drop is still in the queue.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Duration;

use super::calls::Call;
use super::crews::supervise;
use super::ledger::{self, Item};
use super::machine::{self, Body, Status};
use super::scheduler::Scheduler;
use super::{Setup, reach};
use crate::input::Input;
use crate::run::Next;
use crate::run::Waited;
use crate::run::levels::Levels;
use crate::run::termination::Termination;
use crate::{Worker, WorkerId};

type Job<'j> = Box<dyn FnOnce() + 'j>;

#[derive(Default)]
struct Watch {
    /// The items that were made before the hold was dropped.
    promised: Cell<usize>,
    /// The most items that the outsiders' calls in flight are about to return.
    leaving: Cell<usize>,
    /// Whether some outside call has begun since the drop.
    is_busy: Cell<bool>,
}

impl Watch {
    fn call(&self, call: Call, worker: &mut Worker<Item>) {
        self.is_busy.set(true);
        self.leaving.set(self.leaving.get() + call.most_taken());
        call.make(worker);
        self.leaving.set(self.leaving.get() - call.most_taken());
    }

    /// For a member that has been told that the run is over.
    fn check_end(&self) {
        let left = ledger::left_of(self.promised.get());
        let excused = self.leaving.get();
        assert!(left <= excused, "the pool left {left} of its jobs undone");
        if self.is_busy.get() {
            reach("a pool ended under an outsider");
        }
    }
}

/// What one thread outside the crew does.
struct Outsider {
    worker: Worker<Item>,
    calls: Vec<Call>,
}

impl Outsider {
    /// Makes its calls from before the drop at once.
    fn new(mut worker: Worker<Item>, ids: &[WorkerId], input: &mut Input) -> Self {
        let ids = &[ids, &[worker.id()]].concat();
        for _ in 0..input.below(4) {
            Call::adding(input, ids).make(&mut worker);
            if input.one_in(4) {
                Call::PopLocal.make(&mut worker);
            }
        }
        let pops = input.one_in(2);
        let calls = (0..1 + input.below(4)).map(|_| match Call::new(input, ids) {
            call if call.most_taken() > 0 && !pops => Call::Push,
            call => call,
        });
        let calls = calls.collect();
        Self { worker, calls }
    }

    fn run(mut self, watch: &Watch) {
        for call in self.calls {
            watch.call(call, &mut self.worker);
        }
    }
}

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let (queue, watch) = (&setup.queue, &Watch::default());
    let (size, by_levels) = (input.pick(&[1, 2]), input.one_in(2));
    // An outsider's lane may lie before the members' or after them.
    let early = queue.worker();
    let members = Vec::from_iter((0..size).map(|_| queue.worker()));
    let ids = Vec::from_iter(members.iter().map(Worker::id));
    let mut workers = vec![early, queue.worker()];
    if input.one_in(2) {
        workers.remove(input.below(2));
    }
    let outsiders = workers.into_iter();
    let outsiders = Vec::from_iter(outsiders.map(|it| Outsider::new(it, &ids, &mut input)));
    watch.promised.set(ledger::made());

    let termination = &Termination::new(size, queue.raw.shared().sleepers.slots().clone());
    let mut states = vec![(); size];
    let go_on = ControlFlow::Continue(());
    let levels = Levels::new(queue, termination, states.iter_mut(), |_, _, _| go_on);
    let mut jobs: Vec<Job> = Vec::new();
    let drop_hold: Job = if by_levels {
        reach("a pool of levels");
        termination.hold();
        for member in levels.members(members) {
            jobs.push(Box::new(move || {
                member.serve(|(), _: Item, _, _: &mut Next<Item>| go_on);
                watch.check_end();
            }));
        }
        Box::new(|| termination.leave())
    } else {
        drop(members);
        let crew = queue.crew(size);
        let hold = crew.hold();
        for (index, mut member) in crew.into_members().into_iter().enumerate() {
            let polls = index > 0 && input.one_in(2);
            jobs.push(Box::new(move || {
                if polls {
                    while let Waited::Item(_) = member.pop_wait_timeout(Duration::ZERO) {}
                    machine::suspend(Status::Away);
                }
                while member.pop_wait().is_some() {}
                watch.check_end();
            }));
        }
        Box::new(|| drop(hold))
    };
    let mut drop_hold = Some(drop_hold);
    for outsider in outsiders {
        let drop_hold = drop_hold.take();
        jobs.push(Box::new(move || {
            drop_hold.into_iter().for_each(|it| it());
            outsider.run(watch);
        }));
    }
    // SAFETY: `supervise` runs each body to its end, and after a failure none is resumed.
    let bodies: Vec<Body> = unsafe { std::mem::transmute(jobs) };
    supervise(input, bodies, |frozen| {
        let waits_in_vain = !frozen && ledger::queued() == 0;
        assert!(!waits_in_vain, "a member waits in a pool that has no jobs");
    })
}
