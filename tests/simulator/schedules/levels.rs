//! Members that go level by level. No item may start outside its level, no member may wait beside
//! an item of the open level, and the run must end neither early nor never.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use super::calls::Call;
use super::crews::supervise;
use super::ledger::{self, Item};
use super::machine::{self, Body, Status};
use super::scheduler::Scheduler;
use super::{Setup, reach};
use crate::input::Input;
use crate::run::Next;
use crate::run::levels::Levels;
use crate::run::termination::Termination;

const MAX_ACTS: usize = 10;

/// What is done for an item, or by the hook.
#[derive(Clone, Copy, Default)]
pub(super) struct Act {
    pushes: usize,
    /// Stays busy until all the others have settled.
    dwells: bool,
    breaks: bool,
}

impl Act {
    pub(super) fn some(input: &mut Input) -> Vec<Self> {
        let count = input.below(MAX_ACTS + 1);
        let act = |_| Self {
            pushes: input.pick(&[0, 1, 1, 2, 3]),
            dwells: input.one_in(3),
            breaks: input.one_in(24),
        };
        (0..count).map(act).collect()
    }

    pub(super) fn perform(self, next: &mut Next<Item>) -> ControlFlow<()> {
        ledger::add(self.pushes, |items| next.extend(items));
        if self.dwells {
            machine::suspend(Status::Away);
        }
        if self.breaks {
            return ControlFlow::Break(());
        }
        ControlFlow::Continue(())
    }
}

#[derive(Default)]
struct Watch {
    /// Taken from the back, by whoever is next.
    acts: RefCell<Vec<Act>>,
    /// How many levels have finished.
    depth: Cell<u64>,
    running: Cell<usize>,
    /// The items pushed to the next level, and those pushed from outside.
    next: Cell<usize>,
    outside: Cell<usize>,
    broke: Cell<bool>,
}

impl Watch {
    fn act(&self, next: &mut Next<Item>) -> ControlFlow<()> {
        let act = self.acts.borrow_mut().pop().unwrap_or_default();
        self.next.set(self.next.get() + act.pushes);
        act.perform(next).map_break(|()| self.broke.set(true))
    }

    fn work(&self, depth: u64, next: &mut Next<Item>) -> ControlFlow<()> {
        assert_eq!(depth, self.depth.get(), "an item ran outside its level");
        if self.running.replace(self.running.get() + 1) > 0 {
            reach("two members shared a level");
        }
        let flow = self.act(next);
        self.running.set(self.running.get() - 1);
        flow
    }

    fn between(&self, depth: u64, next: &mut Next<Item>) -> ControlFlow<()> {
        assert_eq!((depth, self.running.get()), (self.depth.get(), 0));
        assert!(!self.broke.get(), "a level finished after a break");
        assert!(ledger::queued() >= self.next.get(), "an item ran early");
        self.assert_open_level_has_at_most(0);
        let flow = self.act(next);
        self.depth.set(depth + 1);
        self.next.set(0);
        if depth == 2 {
            reach("a third level");
        }
        flow
    }

    fn assert_open_level_has_at_most(&self, allowed: usize) {
        let elsewhere = self.next.get() + self.outside.get();
        let left = ledger::queued().saturating_sub(elsewhere);
        assert!(left <= allowed, "{left} items of the level are waiting");
    }
}

pub fn play<'b>(setup: &Setup, mut input: Input<'b>) -> Scheduler<'b> {
    let (queue, size) = (&setup.queue, input.pick(&[2, 3]));
    let workers: Vec<_> = (0..size).map(|_| queue.worker()).collect();
    let ids: Vec<_> = workers.iter().map(|worker| worker.id()).collect();
    Call::adding(&mut input, &ids).make(&mut queue.worker());
    let watch = &Watch::default();
    watch.acts.replace(Act::some(&mut input));

    let termination = &Termination::new(size, queue.raw.shared().sleepers.slots().clone());
    let mut counts = vec![0; size];
    let levels = Levels::new(
        queue,
        termination,
        counts.iter_mut(),
        |counts, depth, next| {
            let total: usize = counts.iter().map(|count| **count).sum();
            assert_eq!((counts.len(), total), (size, ledger::gone()));
            watch.between(depth, next)
        },
    );
    let work = |count: &mut usize, item, depth, next: &mut Next<Item>| {
        drop(item);
        *count += 1;
        watch.work(depth, next)
    };

    let mut bodies: Vec<Box<dyn FnOnce() + '_>> = Vec::new();
    if input.one_in(3) {
        let pushes = input.below(3);
        termination.hold();
        bodies.push(Box::new(move || {
            machine::suspend(Status::Away);
            assert!(
                watch.broke.get() || !termination.is_over(),
                "a held run ended"
            );
            for _ in 0..pushes {
                reach("held levels waited for more");
                watch.outside.set(watch.outside.get() + 1);
                ledger::add(1, |items| items.for_each(|item| queue.push(item)));
            }
            termination.leave();
        }));
    }
    for member in levels.members(workers) {
        bodies.push(Box::new(move || member.serve(work)));
    }
    // SAFETY: `supervise` runs each body to its end, and after a failure none is resumed.
    let bodies: Vec<Body> = unsafe { std::mem::transmute(bodies) };
    let scheduler = supervise(input, bodies, |frozen| {
        // A frozen member may hold the lock, and with it everything.
        if !frozen && !watch.broke.get() {
            // Only a member that is at work may keep items to itself.
            let busy = machine::count(Status::Away).min(size);
            watch.assert_open_level_has_at_most(setup.out_of_reach(busy));
        }
    });
    if levels.queues.iter().any(|it| it.stats().hand_overs > 0) {
        reach(if setup.lifo {
            "a stack asked"
        } else {
            "a hand-over"
        });
    }
    let left = ledger::queued();
    drop(levels);
    assert_eq!(queue.len(), left, "items were not put back");

    if watch.broke.get() {
        reach("levels cut short");
    } else {
        assert!(termination.is_drained() && ledger::queued() == 0);
        reach("levels drained");
    }
    scheduler
}
