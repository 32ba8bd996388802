//! Any sequence of public calls on one thread, against a reference model of the guarantees.

mod items;
mod reference;

use std::ops::ControlFlow;

use pending_queue::{Outcome, PendingQueue, Worker};

use self::items::{ALIVE, Aligned, Boxed, DROP_PANICS, Filled, Item, Source, Token, panics};
use self::reference::{Lanes, Reference, Stream};
use crate::input::{Input, Reached};

/// From this pop on, a member may steal while it has items of its own.
const FIRST_LOOK_OUTSIDE: usize = 2048;
const MAX_CALLS: usize = 400;
const MAX_WORKERS: usize = 4;
/// One more for a crew or a call without a worker.
const MAX_LANES: usize = MAX_WORKERS + 1;
const MAX_RETIRED: usize = 4 * MAX_LANES;
/// From the documentation of `Builder::block_capacity`.
const MAX_CAPACITY: usize = 8192;

/// Panics if the calls that `bytes` stand for break a guarantee.
pub fn check(bytes: &[u8]) -> Reached {
    let input = &mut Input(bytes);
    match input.below(5) {
        0 => check_with::<Boxed>("boxed items", input),
        1 => check_with::<Token>("zero-sized items", input),
        2 => check_with::<Aligned>("over-aligned items", input),
        3 => check_with::<Filled<3>>("small items", input),
        _ => check_with::<Filled<2500>>("large items", input),
    }
}

fn check_with<T: Item>(kind: &'static str, input: &mut Input) -> Reached {
    ALIVE.set(0);
    let barrier = !input.one_in(3);
    let mut builder = PendingQueue::builder().process_barrier(barrier);
    let lifo = input.one_in(2);
    if lifo {
        builder = builder.lifo();
    }
    let largest = if size_of::<T>() > 8 { 64 } else { usize::MAX };
    let capacity = (!input.one_in(8)).then(|| input.pick(&[2, 1, 3, 4, 5, 8, 0, largest]));
    if let Some(capacity) = capacity {
        builder = builder.block_capacity(capacity);
    }
    let capacity = capacity.unwrap_or(MAX_CAPACITY).clamp(1, MAX_CAPACITY);
    let mut run = Run::<T> {
        queue: builder.build(),
        workers: Vec::new(),
        reference: Reference::new(capacity, size_of::<T>() > 0, lifo),
        made: 0,
        steals: 0,
        reached: Reached::from([kind, if lifo { "LIFO" } else { "FIFO" }]),
    };
    let (drain, drop_panics) = (input.one_in(2), input.one_in(4));
    for _ in 0..MAX_CALLS {
        if input.0.is_empty() {
            break;
        }
        run.call(input);
        run.check_counts(capacity, barrier);
    }
    if drain {
        run.run_crew(usize::MAX);
    }
    run.finish(drop_panics)
}

struct Run<T> {
    queue: PendingQueue<T>,
    workers: Vec<(Worker<T>, Stream)>,
    reference: Reference,
    /// How many ids have been used.
    made: usize,
    /// `Stats::steals`, as of the last pop.
    steals: u64,
    reached: Reached,
}

impl<T: Item> Run<T> {
    fn call(&mut self, input: &mut Input) {
        match input.below(32) {
            0 | 1 if self.workers.len() < MAX_WORKERS => self.add_worker(),
            2 | 3 => {
                self.queue.push(T::new(self.made));
                self.added(1, None);
            }
            4 => {
                let source = Source::new(self.made, input);
                let panicked = panics(|| self.queue.extend(source.items::<T>()));
                self.added_from(&source, panicked, None);
            }
            5 => {
                assert_eq!(self.queue.len(), self.reference.len());
                assert_eq!(self.queue.is_empty(), self.reference.len() == 0);
            }
            6 => {
                let worker = self.workers.first().map(|(worker, _)| worker.queue());
                self.queue = worker.unwrap_or(&self.queue).clone();
            }
            7 => self.run_crew(1 + input.below(8)),
            _ if self.workers.is_empty() => self.add_worker(),
            8 => {
                let (_, stream) = self.workers.swap_remove(input.below(self.workers.len()));
                self.reference.leave(stream.lane);
            }
            _ => self.call_worker(input),
        }
    }

    fn add_worker(&mut self) {
        let worker = self.queue.worker();
        let lanes = self.reference.ids().len();
        let stream = self.reference.join(worker.id());
        if self.reference.ids().len() == lanes {
            self.reached.insert("a lane reused");
        }
        self.workers.push((worker, stream));
    }

    fn call_worker(&mut self, input: &mut Input) {
        let index = input.below(self.workers.len());
        let (worker, own) = &mut self.workers[index];
        let own = *own;
        match input.below(16) {
            0..=2 => {
                worker.push(T::new(self.made));
                self.added(1, Some(own));
            }
            3 => {
                let source = Source::new(self.made, input);
                let panicked = panics(|| worker.extend(source.items::<T>()));
                self.added_from(&source, panicked, Some(own));
            }
            4 => {
                let id = input.pick(self.reference.ids());
                let source = Source::new(self.made, input);
                let panicked = panics(|| worker.send_to(id, source.items()));
                let stream = self.reference.stream(id);
                self.added_from(&source, panicked, Some(stream));
            }
            5 | 6 => {
                let (len, item) = (worker.len(), worker.pop_local());
                self.reference.counted(own.lane, len);
                assert_eq!(
                    (len > 0, len.saturating_sub(1)),
                    (item.is_some(), worker.len())
                );
                match item {
                    Some(item) => self.reference.popped(own.lane, item.id()),
                    None => self.reference.found_empty(own.lane),
                }
            }
            7..=10 => {
                let limit = input.pick(&[2, 0, 1, 3, 5, 16, 100, usize::MAX]);
                let kept = input.below(2);
                let mut buffer: Vec<T> = (0..kept).map(T::new).collect();
                let count = worker.pop_batch(&mut buffer, limit);
                assert!(count <= limit && buffer.len() == kept + count);
                let (before, batch) = buffer.split_at(kept);
                assert!(before.iter().all(|item| item.id().unwrap_or(0) == 0));
                self.took(own.lane, batch, limit);
            }
            _ => {
                let item = worker.pop();
                self.took(own.lane, item.as_slice(), 1);
            }
        }
    }

    /// Runs a crew of one, which breaks at its `limit`th item.
    fn run_crew(&mut self, limit: usize) {
        let crew = self.queue.crew(1);
        let lane = self.reference.join(crew.worker_ids()[0]).lane;
        let report = crew.run_with(
            |_| Vec::new(),
            |taken, item, worker| {
                taken.push((item.id(), worker.queue().stats().steals));
                if taken.len() == limit {
                    return ControlFlow::Break(());
                }
                ControlFlow::Continue(())
            },
        );
        for (pop, &(id, steals)) in (1..).zip(&report.states[0]) {
            if steals != self.steals && pop < FIRST_LOOK_OUTSIDE {
                self.reference.found_empty(lane);
            }
            self.took_one(lane, id, steals);
        }
        if report.states[0].len() == limit {
            assert_eq!(report.outcome, Outcome::Broke(()));
        } else {
            assert_eq!(report.outcome, Outcome::Drained);
            assert_eq!(self.reference.len(), 0, "a run ended early");
            self.reached.insert("a crew drained the queue");
        }
        self.reference.leave(lane);
    }

    fn added(&mut self, count: usize, stream: Option<Stream>) {
        for id in self.made..self.made + count {
            self.reference.add(id, stream);
        }
        self.made += count;
    }

    fn added_from(&mut self, source: &Source, panicked: bool, stream: Option<Stream>) {
        assert_eq!(panicked, source.panics);
        if panicked {
            self.reached.insert("an iterator panicked");
        }
        self.added(source.ids.len(), stream);
    }

    /// The worker on `lane` asked for `limit` items, and was free to steal.
    fn took(&mut self, lane: Lanes, items: &[T], limit: usize) {
        let steals = self.queue.stats().steals;
        let stole = steals != self.steals;
        if stole {
            self.reference.found_empty(lane);
        }
        for item in items {
            self.took_one(lane, item.id(), steals);
        }
        if items.is_empty() && limit > 0 {
            assert_eq!(self.reference.len(), 0, "items are stranded");
            self.reached.insert("an empty pop");
        } else if items.len() < limit && !stole {
            self.reference.found_empty(lane);
        }
    }

    fn took_one(&mut self, lane: Lanes, id: Option<usize>, steals: u64) {
        if steals == self.steals {
            self.reference.popped(lane, id);
        } else {
            self.steals += 1;
            assert_eq!(steals, self.steals, "one call stole twice");
            self.reference.stole(lane, id);
            self.reached.insert("a steal");
        }
    }

    fn check_counts(&mut self, capacity: usize, barrier: bool) {
        let (stats, len) = (self.queue.stats(), self.reference.len());
        assert_eq!(ALIVE.get(), len as isize, "leaked, or dropped early");
        assert_eq!(stats.steals, self.steals, "a steal gave no item");
        // A lane's two places may have no items. Nor may a stack's two blocks beside its top one.
        let empty = if self.reference.is_lifo() { 4 } else { 2 };
        let live = len.div_ceil(capacity)..=len + empty * MAX_LANES;
        assert!(live.contains(&stats.live_blocks), "{len} items: {stats:?}");
        assert!(stats.retired_blocks <= MAX_RETIRED, "{stats:?}");
        assert!(self.reference.ids().len() <= MAX_LANES, "lanes pile up");
        if !barrier {
            assert!(!self.queue.has_process_barrier());
            assert_eq!((stats.hand_overs, stats.barriers), (0, 0));
            self.reached.insert("no process barrier");
        }
        if stats.hand_overs > 0 {
            self.reached.insert("a hand-over");
        }
    }

    /// Drops the queue, whose last handle is a worker if there is one.
    fn finish(mut self, drop_panics: bool) -> Reached {
        assert_eq!(self.queue.len(), self.reference.len());
        let leftovers = self.reference.len() > 0;
        DROP_PANICS.set(drop_panics && leftovers);
        let panicked = panics(|| drop((self.queue, self.workers)));
        assert_eq!(panicked, drop_panics && leftovers);
        assert_eq!(ALIVE.get(), 0, "leftovers leaked, or were dropped twice");
        self.reached.insert(match (leftovers, panicked) {
            (false, _) => "an empty queue dropped",
            (true, false) => "leftovers dropped",
            (true, true) => "a destructor panicked",
        });
        self.reached
    }
}
