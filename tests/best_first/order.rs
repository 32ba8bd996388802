//! What a best-first run promises of its order. These tests count items, and read no clock.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};
use std::ops::ControlFlow::{Break, Continue};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use std::{mem, thread};

use pending_queue::{Crew, Next, PendingQueue};
use support::{Mode, crew_of_two_on_the_caller, in_every_mode, scaled};

use crate::{GO_ON, SCALES};

in_every_mode!(one_member_has_an_exact_order_that_does_not_depend_on_the_time);

const BATCH: usize = 64;
const WINDOW: usize = 2048;

/// A key, and a number that tells the job from the others.
type Job = (u64, usize);

/// The order in which one member starts some random jobs. Each must have the lowest key that is
/// pending. So many in a thousand are slow.
fn exact_order(mode: Mode, key: fn(u64) -> u64, slow_share: usize) -> Vec<Job> {
    let mut random = fastrand::Rng::with_seed(1);
    let first = BTreeSet::from_iter((0..scaled(3000)).map(|id| (key(random.u64(..3000)), id)));
    let queue = mode.queue();
    queue.worker().extend(first.iter().copied());
    let mut state = Some((first, random, Vec::new()));
    let report = queue.crew(1).run_best_first(
        |_| state.take().unwrap(),
        |job| job.0,
        |(pending, random, started), job: Job, next| {
            assert_eq!(job.0, pending.first().unwrap().0);
            assert!(pending.remove(&job));
            started.push(job);
            if started.len() * 389 % 1000 < slow_share {
                thread::sleep(Duration::from_millis(2));
            }
            let pushes = match random.usize(..2000) {
                _ if started.len() > scaled(20_000) => 0,
                0 => scaled(1500),
                1..5 => scaled(150),
                other => other % 3,
            };
            // Around the cost that the search has come to, so that many fall within the batch.
            let near = started.len() as u64 / 20;
            for _ in 0..pushes {
                let cost = (near + random.u64(..1000).pow(2) / 1000).saturating_sub(20);
                let job = (key(cost), started.len() + pending.len());
                pending.insert(job);
                next.push(job);
            }
            GO_ON
        },
    );
    let (pending, _, started) = report.states.into_iter().next().unwrap();
    assert!(pending.is_empty());
    started
}

fn one_member_has_an_exact_order_that_does_not_depend_on_the_time(mode: Mode) {
    for key in SCALES {
        assert!(exact_order(mode, key, 0) == exact_order(mode, key, 1));
    }
}

/// An item can start ahead of the rest of its window, and of what its batch has pushed.
#[test]
#[cfg_attr(miri, ignore = "it has no stack size")]
fn a_member_keeps_to_within_a_window_of_the_order() {
    for key in SCALES {
        let mut random = fastrand::Rng::with_seed(1);
        let mut draw = |id| (key(random.u64(..1 << 20)), id);
        let pending = BTreeSet::from_iter((0..scaled(20_000)).map(&mut draw));
        let later = Vec::from_iter((pending.len()..2 * pending.len()).map(draw));
        let queue = PendingQueue::from_iter(pending.iter().copied());
        let mut state = (pending, later);
        let report = crew_of_two_on_the_caller(&queue).run_best_first(
            |_| mem::take(&mut state),
            |item| item.0,
            |(pending, later), item, next| {
                assert!(pending.range(..(item.0, 0)).nth(2048 + 64).is_none());
                assert!(pending.remove(&item));
                next.extend(later.pop().inspect(|item| _ = pending.insert(*item)));
                GO_ON
            },
        );
        assert!(report.states[0].0.is_empty());
    }
}

type MakeCrew<T> = fn(&PendingQueue<T>) -> Crew<T>;

/// A member of an exact run, one of a loose run, and real crews.
fn crews<T: Send>() -> [MakeCrew<T>; 4] {
    [
        |queue| queue.crew(1),
        crew_of_two_on_the_caller,
        |queue| queue.crew(2),
        |queue| queue.crew(5),
    ]
}

/// Jobs push themselves again. Now and then one also pushes `urgent` keys, and 100 ordinary jobs after
/// them. So does the first urgent job. Returns the most starts that a member made between such a push
/// and the start of its job.
fn longest_wait_of(urgent: &[u64], crew: MakeCrew<[u64; 3]>) -> u64 {
    let ordinary = |number: u64| [1000 + number * 7919 % 1000, 0, 0];
    let queue = PendingQueue::from_iter((0..5000).map(ordinary));
    let rounds_left = AtomicU32::new(20);
    let waiting = AtomicU64::new(0);
    let longest = AtomicU64::new(0);
    let work = |(member, starts): &mut (u64, u64), job: [u64; 3], next: &mut Next<_>| {
        *starts += 1;
        let [key, pusher, pushed_at] = job;
        if key < 1000 {
            if pusher == *member {
                longest.fetch_max(*starts - pushed_at, Relaxed);
            }
            if Some(&key) == urgent.iter().min() {
                next.extend((0..100).map(ordinary));
            }
            if waiting.fetch_sub(1, Relaxed) == 1 && rounds_left.fetch_sub(1, Relaxed) == 1 {
                return Break(());
            }
            return Continue(());
        }
        let claim = || waiting.compare_exchange(0, urgent.len() as u64, Relaxed, Relaxed);
        if *starts % 5003 == 0 && claim().is_ok() {
            next.extend(urgent.iter().map(|&key| [key, *member, *starts]));
            next.extend((0..100).map(ordinary));
        }
        next.push(job);
        Continue(())
    };
    let _ = crew(&queue).run_best_first(|index| (index as u64, 0), |job| job[0], work);
    longest.into_inner()
}

#[test]
#[cfg_attr(miri, ignore = "it is large")]
fn a_push_below_everything_starts_within_a_batch() {
    support::watched(|| {
        for crew in crews() {
            let wait = longest_wait_of(&[999], crew);
            assert!(wait <= BATCH as u64, "{wait}");
        }
        // The lowest of three starts alone. The others lead the next batch, but for the oldest's turn.
        for crew in &crews()[..2] {
            let wait = longest_wait_of(&[999, 998, 997], *crew);
            assert!(wait <= BATCH as u64 + 3, "{wait}");
        }
    });
}

/// The lower of two new bests pushes so many others that their bucket must be spread.
#[test]
#[cfg_attr(miri, ignore = "it has no stack size")]
fn a_second_new_best_is_not_buried_by_the_pushes_of_the_first() {
    const LAST: u64 = u64::MAX;
    for first_start in (20_000..20_640).step_by(64) {
        let queue = PendingQueue::from_iter([LAST; 5000]);
        let work = |starts: &mut usize, key, next: &mut Next<u64>| {
            *starts += 1;
            match key {
                _ if *starts == first_start => next.extend((10..50).chain([0, 1])),
                0 => next.extend((0..2000).map(|number| 10 + number * 50)),
                1 => return Break(()),
                _ => next.push(key),
            }
            Continue(())
        };
        let report = crew_of_two_on_the_caller(&queue).run_best_first(|_| 0, |&key| key, work);
        let wait = report.states[0] - first_start;
        assert!(wait <= BATCH + 2, "{wait}");
    }
}

/// A* from corner to corner of an empty square, by whole cost and then estimate.
struct OpenGround {
    costs: Vec<AtomicU32>,
}

impl OpenGround {
    const SIDE: u32 = 2000;
    const GOAL: u32 = Self::SIDE * Self::SIDE - 1;

    fn new() -> Self {
        let cost = |cell| AtomicU32::new(if cell == 0 { 0 } else { u32::MAX });
        let costs = (0..=Self::GOAL).map(cost).collect();
        Self { costs }
    }

    fn key(&[cell, cost]: &[u32; 2]) -> u64 {
        let estimate = 2 * (Self::SIDE - 1) - cell % Self::SIDE - cell / Self::SIDE;
        u64::from(cost + estimate) << 32 | u64::from(estimate)
    }

    /// Returns whether the cell was worth expanding.
    fn expand(&self, [cell, cost]: [u32; 2], mut push: impl FnMut([u32; 2])) -> bool {
        let best = self.costs[Self::GOAL as usize].load(Relaxed);
        if Self::key(&[cell, cost]) >> 32 >= best.into() {
            return false;
        }
        let (x, y) = (cell % Self::SIDE, cell / Self::SIDE);
        for (x, y) in [
            (x + 1, y),
            (x, y + 1),
            (x.wrapping_sub(1), y),
            (x, y.wrapping_sub(1)),
        ] {
            if x < Self::SIDE && y < Self::SIDE {
                let next = y * Self::SIDE + x;
                if self.costs[next as usize].fetch_min(cost + 1, Relaxed) > cost + 1 {
                    push([next, cost + 1]);
                }
            }
        }
        true
    }
}

#[test]
#[cfg_attr(miri, ignore = "it is large")]
fn a_search_of_open_ground_expands_about_what_a_heap_does() {
    let ground = OpenGround::new();
    let mut heap = BinaryHeap::from([Reverse((0, [0, 0]))]);
    let mut fewest = 0;
    while let Some(Reverse((_, item))) = heap.pop() {
        let push = |next| heap.push(Reverse((OpenGround::key(&next), next)));
        fewest += u32::from(ground.expand(item, push));
    }
    for (crew, tenths) in crews().into_iter().zip([11, 11, 40]) {
        let ground = OpenGround::new();
        let queue = PendingQueue::from_iter([[0, 0]]);
        let work = |count: &mut u32, item, next: &mut Next<_>| {
            *count += u32::from(ground.expand(item, |found| next.push(found)));
            GO_ON
        };
        let report = crew(&queue).run_best_first(|_| 0, OpenGround::key, work);
        let expanded: u32 = report.states.iter().sum();
        assert!(10 * expanded <= tenths * fewest, "{expanded} for {fewest}");
    }
}

#[test]
fn among_equal_keys_the_newest_comes_first_but_one_start_in_64_is_the_oldest() {
    // In one chunk of a bucket, and in several.
    for jobs in [20, 700] {
        let queue = PendingQueue::from_iter([usize::MAX]);
        let work = |(waiting, ages): &mut (VecDeque<_>, Vec<_>), job, next: &mut Next<usize>| {
            if job == usize::MAX {
                waiting.extend(0..jobs);
                next.extend(0..jobs);
                return Continue(());
            }
            let older = waiting.iter().position(|&other| other == job).unwrap();
            waiting.remove(older);
            waiting.push_back(job);
            next.push(job);
            ages.push(older);
            if ages.len() < scaled(20_000) {
                Continue(())
            } else {
                Break(())
            }
        };
        let report = queue
            .crew(1)
            .run_best_first(|_| Default::default(), |_| 7, work);
        let ages = &report.states[0].1;
        assert!(ages.windows(64).all(|starts| starts.contains(&0)));
        let newest = ages.iter().filter(|&&older| older == jobs - 1).count();
        assert!(newest > ages.len() * 9 / 10);
    }
}

/// Jobs with these keys push themselves again, each with `errands` jobs of a lower key that do not.
/// Returns the most starts of such jobs between two of one.
fn longest_gap(keys: &[u64], errands: usize, crew: MakeCrew<Job>) -> u64 {
    const STARTS: u64 = 400_000;
    let queue = PendingQueue::from_iter(keys.iter().copied().zip(0..));
    let starts = AtomicU64::new(0);
    let last_starts = Vec::from_iter(keys.iter().map(|_| AtomicU64::new(0)));
    let longest = AtomicU64::new(0);
    let work = |(): &mut (), job: Job, next: &mut Next<Job>| {
        let Some(last_start) = last_starts.get(job.1) else {
            return Continue(());
        };
        let now = starts.fetch_add(1, Relaxed);
        longest.fetch_max(now - last_start.swap(now, Relaxed), Relaxed);
        next.push(job);
        next.extend((0..errands).map(|_| (0, usize::MAX)));
        if now < STARTS {
            Continue(())
        } else {
            Break(())
        }
    };
    let _ = crew(&queue).run_best_first(|_| (), |job| job.0, work);
    let still_waiting = last_starts
        .iter()
        .map(|last| STARTS.saturating_sub(last.load(Relaxed)));
    still_waiting.fold(longest.into_inner(), u64::max)
}

#[test]
#[cfg_attr(miri, ignore = "it is large")]
fn no_job_among_equal_keys_starves() {
    for crew in &crews()[..2] {
        for jobs in [40, 700, WINDOW] {
            let gap = longest_gap(&vec![7; jobs], 0, *crew);
            assert!(gap <= 64 * jobs as u64, "{gap} with {jobs}");
        }
        // Turns that come at fixed gaps would all fall on the errands, for one of these.
        for errands in 1..4 {
            let gap = longest_gap(&[7; 700], errands, *crew);
            assert!(gap <= 2 * 64 * 700, "{gap} with {errands} errands");
        }
    }
}

/// A member that loses its core keeps its jobs meanwhile, so no count of the other's starts bounds
/// a wait. The run ends once every job has had many turns, and hangs if one starves.
#[test]
#[cfg_attr(miri, ignore = "it is large")]
fn no_job_among_equal_keys_starves_on_two_threads() {
    const JOBS: u32 = 700;
    const TURNS: u32 = 10;
    support::watched(|| {
        let queue = PendingQueue::from_iter((0..JOBS).map(|_| 0));
        let served = AtomicU32::new(0);
        let work = |turns: u32, next: &mut Next<u32>| {
            if turns == TURNS && served.fetch_add(1, Relaxed) + 1 == JOBS {
                return Break(());
            }
            next.push(turns.saturating_add(1));
            Continue(())
        };
        assert_eq!(queue.run_best_first(2, |_| 7, work), Break(()));
    });
}
