//! Runs the simulated threads in the turns that the input gives them, and freezes one.

use std::cell::RefCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem::ManuallyDrop;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, Yielder};

use super::machine::{MACHINE, Status, Thread};
use crate::input::Input;

/// The steps within which all threads must come to rest. The longest scripts need under a fifth.
const STEP_BUDGET: usize = 50_000;
/// The length of a turn once the input has run out.
const FAIR_TURN: usize = 61;
const STACK_BYTES: usize = 256 << 10;

thread_local! {
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = RefCell::default();
}

struct Freeze {
    thread: usize,
    /// The steps that it has left.
    after: usize,
}

pub struct Scheduler<'b> {
    input: Input<'b>,
    /// After a failure they are leaked, since unwinding them would run the broken queue.
    coroutines: ManuallyDrop<Vec<Coroutine<(), (), ()>>>,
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
            coroutines: ManuallyDrop::default(),
            freeze,
            turns: DefaultHasher::new(),
        }
    }

    pub fn spawn(&mut self, body: impl FnOnce() + 'static) {
        let index = self.coroutines.len();
        let stack = SPARE_STACKS.with_borrow_mut(Vec::pop);
        let stack = stack.unwrap_or_else(|| DefaultStack::new(STACK_BYTES).expect("no stack"));
        MACHINE.with_borrow_mut(|machine| machine.threads.push(Thread::new()));
        let coroutine = Coroutine::with_stack(stack, move |yielder: &Yielder<(), ()>, ()| {
            MACHINE.with_borrow_mut(|machine| machine.threads[index].yielder = yielder);
            body();
            MACHINE.with_borrow_mut(|machine| machine.threads[index].status = Status::Done);
        });
        self.coroutines.push(coroutine);
    }

    /// The thread that is now frozen.
    pub fn frozen(&self) -> Option<usize> {
        let freeze = self.freeze.as_ref()?;
        (freeze.after == 0).then_some(freeze.thread)
    }

    pub fn thaw(&mut self) {
        self.freeze = None;
    }

    pub fn count(&self, status: Status) -> usize {
        MACHINE.with_borrow(|m| m.threads.iter().filter(|t| t.status == status).count())
    }

    /// Makes every thread that has this status ready.
    pub fn rouse(&mut self, status: Status) {
        MACHINE.with_borrow_mut(|machine| {
            for thread in machine.threads.iter_mut().filter(|t| t.status == status) {
                thread.status = Status::Ready;
            }
        });
    }

    /// Runs until no thread but a frozen one is ready, and then lets all stores reach memory.
    pub fn run(&mut self) {
        let (mut steps, mut last) = (0, 0);
        loop {
            let (first, length) = self.next_turn(last);
            let count = self.coroutines.len();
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

    fn may_run(&self, thread: usize) -> bool {
        self.frozen() != Some(thread)
    }

    /// Which thread to try first, and for how many steps. Before that, a nap may time out, or some
    /// stores may reach memory.
    fn next_turn(&mut self, last: usize) -> (usize, usize) {
        if self.input.0.is_empty() {
            return (last + 1, FAIR_TURN);
        }
        let count = self.coroutines.len();
        match self.input.below(64) {
            63 => self.rouse(Status::Napping),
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
        self.coroutines[thread].resume(());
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
        assert_eq!(self.count(Status::Done), self.coroutines.len());
        let coroutines = ManuallyDrop::into_inner(self.coroutines);
        let stacks = coroutines.into_iter().map(Coroutine::into_stack);
        SPARE_STACKS.with_borrow_mut(|spares| spares.extend(stacks));
        self.turns.finish()
    }
}
