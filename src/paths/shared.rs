//! The rounds that threads share.
//!
//! The states are dealt by their hashes to a shard for each thread. In the first half of a round,
//! each shard expands a batch into mailboxes, and in the second, each absorbs its mail. Between
//! rounds, one thread goes on with [`Rounds::run`].
//!
//! The halves keep the threads apart, so nobody ever waits for one of the locks here.

use std::cmp::Reverse;
use std::iter;
use std::mem::{self, needs_drop};
use std::ops::Deref;
use std::sync::{Mutex, RwLock};

use crossbeam_utils::CachePadded;

use super::cost::Cost;
use super::crew::{self, Half};
use super::explorer::{Batch, Explorer, Shard};
use super::frontier::{Entry, Frontier, Urgency};
use super::limits::{RaiseOnDrop, Stopped};
use super::problem::Problem;
use super::reached::Reached;
use super::rounds::{Pause, Rounds};
use super::store::{Arrival, Dealt, Store};

/// A thread looks up its successors this many at a time, where it does so before it mails them.
const SIFTED_AT_ONCE: usize = 64;

const UNPOISONED: &str = "a panic ends the run before anyone else takes its thread's locks";

/// The most nodes that a shard expands in a round. States that own memory do better with fewer.
pub(super) const fn most_per_shard<N>() -> usize {
    if needs_drop::<N>() { 256 } else { 1024 }
}

type Mail<P> = Vec<Arrival<<P as Problem>::State, <P as Problem>::Cost>>;

/// A shard, as the threads hold it.
struct SharedShard<'p, P: Problem, F> {
    /// Any thread may read it during an expansion.
    store: CachePadded<RwLock<Store<P::State, P::Cost>>>,
    private: Mutex<Private<'p, P, F>>,
    /// By the shard that they are for.
    outboxes: Vec<CachePadded<Mutex<Mail<P>>>>,
}

/// What only the thread that works on a shard needs.
struct Private<'p, P: Problem, F> {
    frontier: F,
    explorer: Explorer<'p, P>,
    /// For this round.
    batch: Batch<P::Cost>,
    /// The states of an average shard, when this round began.
    average_len: usize,
}

/// Finishes a search on threads. `batch` is what was to be expanded next.
pub(super) fn run<P: Problem, F: Frontier<P::Cost>>(
    rounds: &mut Rounds<'_, P>,
    store: Store<P::State, P::Cost>,
    frontier: F,
    batch: Batch<P::Cost>,
) -> Result<Reached<P::State, P::Cost>, Stopped> {
    let shards = deal(rounds, store, frontier, batch)?;
    let limits = rounds.explorer.limits;
    let work = |half, number| {
        let on_panic = RaiseOnDrop(&limits.was_stopped);
        let result = match half {
            Half::Expand => expand(&shards, number),
            Half::Absorb => absorb(&shards, number),
        };
        mem::forget(on_panic);
        result
    };
    crew::run_rounds(shards.len(), &mut || prepare(rounds, &shards), &work)?;
    let stores = shards.into_iter().map(|it| it.store.into_inner());
    let stores = stores.map(|store| store.into_inner().expect(UNPOISONED));
    Ok(Reached::new(stores.collect()))
}

/// Splits a search's only shard into one for each thread.
fn deal<'p, P: Problem, F: Frontier<P::Cost>>(
    rounds: &mut Rounds<'p, P>,
    store: Store<P::State, P::Cost>,
    mut frontier: F,
    batch: Batch<P::Cost>,
) -> Result<Vec<SharedShard<'p, P, F>>, Stopped> {
    let count = rounds.clock.threads();
    let limits = rounds.explorer.limits;
    let new_frontier = || F::new(&limits.sizes);
    let mut frontiers = Vec::from_iter(iter::repeat_with(new_frontier).take(count));
    let mut waiting = Vec::with_capacity(frontier.len());
    while let Some(entry) = frontier.pop() {
        limits.check_stop_in_pass(waiting.len())?;
        waiting.push((entry, store.id(entry.index)));
    }
    let Dealt { stores, ids } = store.deal(count, limits)?;
    for (number, (entry, old)) in waiting.into_iter().enumerate() {
        limits.check_stop_in_pass(number)?;
        let id = ids.of(old);
        let index = id.index(count);
        frontiers[id.shard(count)].push(Entry { index, ..entry });
    }
    if let Some(goal) = &mut rounds.explorer.findings.goal {
        goal.id = ids.of(goal.id);
    }
    let shards = iter::zip(stores, frontiers).map(|(store, frontier)| SharedShard {
        store: CachePadded::new(RwLock::new(store)),
        private: Mutex::new(Private {
            frontier,
            explorer: rounds.explorer.fork(),
            batch,
            average_len: 0,
        }),
        outboxes: Vec::from_iter(iter::repeat_with(CachePadded::default).take(count)),
    });
    Ok(shards.collect())
}

/// Does the rounds that are too small to share. Returns whether a shared one is to follow.
fn prepare<P: Problem, F: Frontier<P::Cost>>(
    rounds: &mut Rounds<'_, P>,
    shards: &[SharedShard<'_, P, F>],
) -> Result<bool, Stopped> {
    let mut stores = Vec::from_iter(shards.iter().map(|it| it.store.write().expect(UNPOISONED)));
    let mut privates = Vec::from_iter(shards.iter().map(|it| it.private.lock().expect(UNPOISONED)));
    for private in &mut privates {
        let findings = &mut private.explorer.findings;
        rounds.explorer.findings.gather(findings);
    }
    let all = iter::zip(&mut stores, &mut privates).map(|(store, private)| Shard {
        store,
        frontier: &mut private.frontier,
    });
    let Pause::ToShare(batch) = rounds.run(&mut Vec::from_iter(all))? else {
        return Ok(false);
    };
    let states: usize = stores.iter().map(|store| store.len()).sum();
    // The shards whose entries come first get what does not divide, which may be the whole batch.
    let mut turns = Vec::from_iter(privates.iter_mut().map(|it| (it.frontier.first(), it)));
    turns.sort_by_key(|(first, _)| Reverse(first.map(Urgency)));
    for (turn, (_, private)) in turns.into_iter().enumerate() {
        let size = batch.size / shards.len() + usize::from(turn < batch.size % shards.len());
        private.explorer.findings.goal = rounds.explorer.findings.goal;
        private.batch = Batch { size, ..batch };
        private.average_len = states / shards.len();
    }
    Ok(true)
}

fn expand<P: Problem, F: Frontier<P::Cost>>(
    shards: &[SharedShard<'_, P, F>],
    number: usize,
) -> Result<(), Stopped> {
    let stores = Vec::from_iter(shards.iter().map(|it| it.store.read().expect(UNPOISONED)));
    let Private {
        frontier,
        explorer,
        batch,
        ..
    } = &mut *shards[number].private.lock().expect(UNPOISONED);
    let outboxes = shards[number].outboxes.iter();
    let mut outboxes = Vec::from_iter(outboxes.map(|it| it.lock().expect(UNPOISONED)));
    let mut post = |arrival: Arrival<_, _>| outboxes[arrival.tag.shard(shards.len())].push(arrival);
    if !needs_drop::<P::State>() {
        return explorer.expand(&stores[number], frontier, *batch, post);
    }

    // Memory is slow to free on another thread, so this one drops the duplicates that it makes.
    let mut unsifted = Vec::with_capacity(SIFTED_AT_ONCE);
    explorer.expand(&stores[number], frontier, *batch, |arrival| {
        unsifted.push(arrival);
        if unsifted.len() == SIFTED_AT_ONCE {
            sift(&mut unsifted, &stores).for_each(&mut post);
        }
    })?;
    sift(&mut unsifted, &stores).for_each(post);
    Ok(())
}

/// Empties `arrivals`, and yields those that their stores would keep.
fn sift<N: Eq, C: Cost>(
    arrivals: &mut Vec<Arrival<N, C>>,
    stores: &[impl Deref<Target = Store<N, C>>],
) -> impl Iterator<Item = Arrival<N, C>> {
    for Arrival { tag, .. } in arrivals.iter() {
        stores[tag.shard(stores.len())].prefetch_slot(*tag);
    }
    for Arrival { tag, .. } in arrivals.iter() {
        stores[tag.shard(stores.len())].prefetch_likely_node(*tag);
    }
    let arrivals = arrivals.drain(..);
    arrivals.filter(|it| stores[it.tag.shard(stores.len())].place_for(it).is_some())
}

fn absorb<P: Problem, F: Frontier<P::Cost>>(
    shards: &[SharedShard<'_, P, F>],
    number: usize,
) -> Result<(), Stopped> {
    let store = &mut *shards[number].store.write().expect(UNPOISONED);
    let private = &mut *shards[number].private.lock().expect(UNPOISONED);
    store.expect(private.average_len, private.explorer.limits)?;
    let frontier = &mut private.frontier;
    let own = &mut [Shard { store, frontier }];
    for sender in shards {
        let mut mail = sender.outboxes[number].lock().expect(UNPOISONED);
        private.explorer.absorb(&mut mail, own)?;
    }
    Ok(())
}

#[test]
fn each_pass_of_a_deal_asks_whether_to_stop() {
    use super::frontier::ByLevel;
    use super::limits::Limits;
    use super::problem::Closures;
    use super::store::Id;

    const STATES: u32 = 10 * 4096;
    let unasked = Limits::new();
    let mut store = Store::new(unasked.sizes.indices);
    let mut frontier = ByLevel::default();
    let problem = Closures::new(|_: &u32| None, |_: &u32| 1, |_: &u32| false, None);
    let mut explorer = Explorer::new(&problem, &unasked);
    for state in 0..STATES {
        let (store, frontier) = (&mut store, &mut frontier);
        let arrival = Arrival::new(state, 0, Id::NONE);
        (explorer.relax(&mut Shard { store, frontier }, arrival)).unwrap();
    }

    let asked = Default::default();
    let limits = Limits::counting(&asked);
    let batch = Batch { size: 2, lowest: 1 };
    deal(&mut Rounds::new(&problem, &limits), store, frontier, batch).unwrap();
    drop(limits);
    // There are two passes over the frontier, and three over the store.
    assert!(asked.into_inner() >= 5 * 10);
}
