//! Runs the simulated threads in the turns that the input gives them, and freezes one.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::ManuallyDrop;

use corosensei::Coroutine;
use corosensei::stack::DefaultStack;

use super::machine::{self, Body, MACHINE, Status, Thread, Yielder};
use crate::input::Input;

/// The steps within which all threads must come to rest. No seeded run needs a fifth of it.
const STEP_BUDGET: usize = 50_000;
/// The length of a turn once the input has run out.
const FAIR_TURN: usize = 61;
const STACK_BYTES: usize = 256 << 10;

/// Runs one body after another: it is resumed with each new one, and otherwise with `None`.
type Runner = Coroutine<Option<Body>, (), ()>;

thread_local! {
    /// Runners last from run to run, so that no run has to map a stack.
    static SPARE_RUNNERS: RefCell<Vec<Runner>> = RefCell::default();
}

fn new_runner() -> Runner {
    let stack = DefaultStack::new(STACK_BYTES).expect("no memory for a stack");
    Coroutine::with_stack(stack, |yielder: &Yielder, mut next: Option<Body>| {
        while let Some(body) = next {
            MACHINE.with_borrow_mut(|machine| machine.own().map(|own| own.yielder = yielder));
            yielder.suspend(());
            body();
            MACHINE.with_borrow_mut(|machine| machine.own().map(|own| own.status = Status::Done));
            next = yielder.suspend(());
        }
    })
}

struct Freeze {
    thread: usize,
    /// The steps that it has left.
    after: usize,
}

pub struct Scheduler<'b> {
    input: Input<'b>,
    /// After a failure they are leaked, since unwinding them would run the broken queue.
    runners: ManuallyDrop<Vec<Runner>>,
    freeze: Option<Freeze>,
    longest_turn: usize,
    turns: DefaultHasher,
}

impl<'b> Scheduler<'b> {
    /// One of the first `threads` may be frozen.
    pub fn new(mut input: Input<'b>, threads: usize) -> Self {
        let freeze = input.one_in(2).then(|| {
            let span = input.pick(&[24, 48, 96, 256]);
            Freeze {
                thread: input.below(threads),
                after: 1 + input.below(span) + span * input.pick(&[0, 0, 0, 0, 0, 1, 2, 3]),
            }
        });
        Self {
            longest_turn: input.pick(&[4, 16, 48, 128]),
            input,
            runners: ManuallyDrop::default(),
            freeze,
            turns: DefaultHasher::new(),
        }
    }

    pub fn spawn(&mut self, body: impl FnOnce() + 'static) {
        let mut runner = SPARE_RUNNERS
            .with_borrow_mut(Vec::pop)
            .unwrap_or_else(new_runner);
        MACHINE.with_borrow_mut(|machine| {
            machine.current = Some(machine.threads.len());
            machine.threads.push(Thread::new());
        });
        runner.resume(Some(Box::new(body)));
        MACHINE.with_borrow_mut(|machine| machine.current = None);
        self.runners.push(runner);
    }

    /// The thread that is now frozen.
    pub fn frozen(&self) -> Option<usize> {
        let freeze = self.freeze.as_ref()?;
        (freeze.after == 0).then_some(freeze.thread)
    }

    pub fn thaw(&mut self) {
        self.freeze = None;
    }

    /// Runs until no thread but a frozen one is ready, and then lets all stores reach memory.
    pub fn run(&mut self) {
        let (mut steps, mut last) = (0, 0);
        loop {
            let (first, length) = self.next_turn(last);
            let count = self.runners.len();
            let Some(thread) = MACHINE.with_borrow(|machine| {
                let mut order = (first..first + count).map(|thread| thread % count);
                order.find(|&t| machine.threads[t].status == Status::Ready && self.may_run(t))
            }) else {
                break;
            };
            steps += self.give_turn(thread, length);
            last = thread;
            let frozen = self.frozen();
            assert!(steps <= STEP_BUDGET, "no progress, with {frozen:?} frozen");
        }
        MACHINE.with_borrow_mut(|machine| machine.drain_all());
    }

    /// Gives the threads turns of `length` steps, round and round, until none is ready. Stores reach
    /// memory at the end of their turn.
    pub fn run_in_lockstep(&mut self, length: usize) {
        while machine::count(Status::Ready) > 0 {
            for thread in 0..self.runners.len() {
                if MACHINE.with_borrow(|machine| machine.threads[thread].status == Status::Ready) {
                    self.give_turn(thread, length);
                    MACHINE.with_borrow_mut(|machine| machine.threads[thread].drain(usize::MAX));
                }
            }
        }
    }

    fn may_run(&self, thread: usize) -> bool {
        self.frozen() != Some(thread)
    }

    /// Which thread to try first, and for how many steps. Before that, a nap may time out, or some
    /// stores may reach memory.
    fn next_turn(&mut self, last: usize) -> (usize, usize) {
        if self.input.0.is_empty() {
            return (last + 1, FAIR_TURN);
        }
        let count = self.runners.len();
        match self.input.below(64) {
            63 => machine::rouse(Status::Napping),
            event @ 48.. => MACHINE.with_borrow_mut(|machine| {
                machine.threads[event % count].drain(if event < 58 { 1 } else { usize::MAX });
            }),
            _ => {}
        }
        let first = self.input.below(count);
        (first, 1 + self.input.below(self.longest_turn))
    }

    /// Returns how many steps the thread took.
    fn give_turn(&mut self, thread: usize, length: usize) -> usize {
        let freeze = self.freeze.as_mut().filter(|it| it.thread == thread);
        let fuel = freeze.as_ref().map_or(length, |it| it.after.min(length));
        MACHINE.with_borrow_mut(|machine| (machine.current, machine.fuel) = (Some(thread), fuel));
        self.runners[thread].resume(None);
        let steps = MACHINE.with_borrow_mut(|machine| {
            machine.current = None;
            fuel - machine.fuel
        });
        if let Some(freeze) = freeze {
            freeze.after -= steps;
        }
        (thread, steps).hash(&mut self.turns);
        steps
    }

    /// Returns a hash of all the turns that were taken.
    pub fn finish(self) -> u64 {
        assert_eq!(machine::count(Status::Done), self.runners.len());
        SPARE_RUNNERS
            .with_borrow_mut(|spares| spares.extend(ManuallyDrop::into_inner(self.runners)));
        self.turns.finish()
    }
}
