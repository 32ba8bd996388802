//! The rounds that threads share.
//!
//! The states are dealt by their hashes to a shard for each thread. In the first half of a round,
//! each shard expands a batch into mailboxes, and in the second, each absorbs its mail. Between
//! rounds, one thread goes on with [`Rounds::run`].
//!
//! The halves keep the threads apart, so nobody ever waits for one of the locks here.

use std::iter;
use std::mem::needs_drop;
use std::ops::Deref;
use std::sync::{Mutex, RwLock};

use crossbeam_utils::CachePadded;

use super::cost::Cost;
use super::crew::{self, Half};
use super::explorer::{Batch, Explorer, Shard};
use super::frontier::{Entry, Frontier};
use super::limits::Stopped;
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

/// Finishes a search on threads. `batch` is what each shard was to expand next.
pub(super) fn run<P: Problem, F: Frontier<P::Cost>>(
    rounds: &mut Rounds<'_, P>,
    store: Store<P::State, P::Cost>,
    frontier: F,
    batch: Batch<P::Cost>,
) -> Result<Reached<P::State, P::Cost>, Stopped> {
    let shards = deal(rounds, store, frontier, batch)?;
    let work = |half, number| match half {
        Half::Expand => expand(&shards, number),
        Half::Absorb => absorb(&shards, number),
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
    let new_frontier = || F::new(&rounds.explorer.limits.sizes);
    let mut frontiers = Vec::from_iter(iter::repeat_with(new_frontier).take(count));
    let waiting = iter::from_fn(|| frontier.pop()).map(|it| (it, store.id(it.index)));
    let waiting = Vec::from_iter(waiting);
    let Dealt { stores, ids } = store.deal(count)?;
    for (entry, old) in waiting {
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
    for private in &mut privates {
        private.explorer.findings.goal = rounds.explorer.findings.goal;
        private.batch = batch;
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
    let arrivals = arrivals.drain(..);
    arrivals.filter(|it| stores[it.tag.shard(stores.len())].place_for(it).is_some())
}

fn absorb<P: Problem, F: Frontier<P::Cost>>(
    shards: &[SharedShard<'_, P, F>],
    number: usize,
) -> Result<(), Stopped> {
    let store = &mut *shards[number].store.write().expect(UNPOISONED);
    let private = &mut *shards[number].private.lock().expect(UNPOISONED);
    store.expect(private.average_len);
    let frontier = &mut private.frontier;
    let own = &mut [Shard { store, frontier }];
    for sender in shards {
        let mut mail = sender.outboxes[number].lock().expect(UNPOISONED);
        private.explorer.absorb(&mut mail, own)?;
    }
    Ok(())
}
