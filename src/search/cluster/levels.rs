//! Keeps the processes at one level.
//!
//! A level takes two rounds. In the first, each process visits its states and sends the successors
//! that are not its own. In the second, all tell each other their [`Status`]. Every decision is
//! made from those alone, so all processes make the same, and it is the one that a single process
//! makes at the end of that level.

use std::convert::Infallible;
use std::iter;
use std::ops::ControlFlow::Continue;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use serde::{Deserialize, Serialize};

use super::link::Link;
use super::saves::{Saved, Saves};
use super::share::Courier;
use super::{ClusterError, Portable, ReportOf, verdict};
use crate::search::monitor::Monitor;
use crate::search::progress::Announce;
use crate::search::report::{Limit, Progress};
use crate::search::seen::{Seen, Storage};
use crate::search::settings::Settings;
use crate::search::shared::{Pending, Shared};
use crate::search::{engine, path};
use crate::{Next, PendingQueue};

/// The limits that one process can meet by itself.
const INTERRUPTIONS: [Limit; 3] = [Limit::Time, Limit::Memory, Limit::Stopped];

/// How far one process has come, or all together.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Status {
    pub(super) found: u64,
    pub(super) visited: u64,
    pub(super) transitions: u64,
    pub(super) sent: u64,
    pub(super) received: u64,
    /// Whether it has left out some state or successor, or has a finding.
    pub(super) is_over: bool,
    pub(super) needs_symmetry: bool,
    pub(super) has_collision: bool,
    wants_save: bool,
    interruption: Option<usize>,
}

impl Status {
    fn and(self, other: Self) -> Self {
        Self {
            found: self.found + other.found,
            visited: self.visited + other.visited,
            transitions: self.transitions + other.transitions,
            sent: self.sent + other.sent,
            received: self.received + other.received,
            is_over: self.is_over || other.is_over,
            needs_symmetry: self.needs_symmetry || other.needs_symmetry,
            has_collision: self.has_collision || other.has_collision,
            wants_save: self.wants_save || other.wants_save,
            interruption: self.interruption.or(other.interruption),
        }
    }

    pub(super) fn interruption(&self) -> Option<Limit> {
        self.interruption.map(|position| INTERRUPTIONS[position])
    }
}

pub(super) enum Start {
    Afresh,
    From(Saved),
    /// Afresh, after an attempt that showed the need for it.
    WithSymmetry,
}

/// Returns `None` if the search must start again, with symmetry.
pub(super) fn attempt<M: Portable>(
    model: &M,
    settings: Settings,
    monitor: &Monitor,
    announce: Announce<'_>,
    link: &Link,
    saves: Option<&Saves<'_>>,
    start: Start,
) -> Result<Option<ReportOf<M>>, ClusterError> {
    let is_symmetric = match &start {
        Start::Afresh => false,
        Start::From(saved) => saved.level.is_symmetric,
        Start::WithSymmetry => true,
    };
    let others = Mutex::new(Status::default());
    let announce = |now, ours: &dyn Fn() -> Progress| {
        announce(now, &|| {
            let (mut progress, others) = (ours(), *others.lock().expect("nobody panics with it"));
            progress.states += others.found;
            progress.transitions += others.transitions;
            progress.pending += others.found - others.visited;
            progress
        });
    };
    let mut shared = Shared::new(model, settings, monitor, &announce, is_symmetric);
    // A parent may lie in another process, so traces come from paths, and `goals` keeps the graph.
    if shared.storage == Storage::States {
        shared.storage = Storage::StatesAlone;
        shared.seen = Seen::new(shared.storage, settings.workers);
    }
    shared.keeps_graph = false;
    let chunks = path::MOST_CHUNKS / link.roster.ranks() as u32;
    let first_chunk = link.roster.rank as u32 * chunks;
    shared.counts.anchor_chunks.store(first_chunk, Relaxed);
    let mut levels = Levels {
        shared: &shared,
        link,
        saves,
        unlogged: 0,
        is_unsaved: false,
        saved_at: monitor.now(),
        resumed: 0,
        is_half_loaded: false,
        is_over: &CachePadded::new(AtomicBool::new(false)),
        others: &others,
        last_chunk: first_chunk + chunks,
        total: Status::default(),
        allowed: settings.max_states,
        limit: Limit::States,
        passed: None,
        has_ended: false,
    };
    let mut couriers = levels.explore(start)?;
    verdict::report(&mut levels, &mut couriers)
}

pub(super) struct Levels<'a, M: Portable> {
    pub(super) shared: &'a Shared<'a, M>,
    pub(super) link: &'a Link,
    saves: Option<&'a Saves<'a>>,
    /// The first level that the checkpoint lacks.
    unlogged: u64,
    /// Whether a level has been logged since the last save.
    is_unsaved: bool,
    saved_at: Duration,
    pub(super) resumed: u64,
    /// Whether a limit cut the loading of the checkpoint short, so that anchors may be missing.
    pub(super) is_half_loaded: bool,
    /// Relaxed: a worker that sees it late visits a few more states of the same level.
    is_over: &'a AtomicBool,
    /// The other processes at the end of the last level.
    others: &'a Mutex<Status>,
    /// Where this process's numbers for chunks of anchors end.
    last_chunk: u32,
    pub(super) total: Status,
    /// The most states that all may have by the end of this level, and the limit that says so.
    pub(super) allowed: u64,
    limit: Limit,
    /// That limit, once it is passed.
    pub(super) passed: Option<Limit>,
    has_ended: bool,
}

impl<'a, M: Portable> Levels<'a, M> {
    fn explore(&mut self, start: Start) -> Result<Vec<Courier<'a, M>>, ClusterError> {
        let (shared, link, is_over) = (self.shared, self.link, self.is_over);
        let builder = PendingQueue::builder().process_barrier(shared.settings.process_barrier);
        let frontier = builder.build();
        let couriers = iter::repeat_with(|| Courier::new(shared, link));
        let mut couriers = Vec::from_iter(couriers.take(shared.settings.workers));
        let (mut worker, mut all) = (frontier.worker(), Vec::from_iter(&mut couriers));
        let mut push = |pending| worker.push(pending);
        self.begin(start, &mut all, &mut push)?;
        if shared.found() == shared.counts.visited.load(Relaxed) {
            self.advance(&mut all, &mut push)?;
        }
        drop(worker);

        let (saves, unlogged) = (self.saves, self.unlogged);
        let visit = |courier: &mut Courier<'a, M>, pending: Pending<_>, _, next: &mut Next<_>| {
            let saves = saves.filter(|_| u64::from(pending.place.depth) >= unlogged);
            if is_over.load(Relaxed) || link.has_failed() {
                shared.discard(pending);
            } else if courier
                .visit(pending, saves, &mut |p| next.push(p))
                .is_break()
                && !is_over.swap(true, Relaxed)
            {
                (link.roster.others()).for_each(|to| link.send(to, Vec::new()));
            }
            Continue::<Infallible>(())
        };
        let mut outcome = Ok(());
        let between = |all: &mut [&mut Courier<'a, M>], _, next: &mut Next<_>| {
            if outcome.is_ok() {
                outcome = self.advance(all, &mut |pending| next.push(pending));
            }
            Continue(())
        };
        let crew = engine::crew::<M, _>(&frontier, couriers.len());
        let mut couriers = couriers.into_iter();
        let equip = |_| couriers.next().expect("each member has one");
        let couriers = crew.run_levels(equip, visit, between).states;
        outcome.map(|()| couriers)
    }

    /// Fills the first frontier.
    fn begin(
        &mut self,
        start: Start,
        couriers: &mut [&mut Courier<'a, M>],
        frontier: &mut dyn FnMut(Pending<M::State>),
    ) -> Result<(), ClusterError> {
        let (Start::From(saved), Some(saves)) = (&start, self.saves) else {
            if let Some(saves) = self.saves {
                saves.begin(matches!(start, Start::Afresh))?;
            }
            self.is_over
                .store(couriers[0].begin(frontier).is_break(), Relaxed);
            self.gather(couriers)?;
            self.enter(0);
            return Ok(());
        };
        let is_whole = saves.load(saved, self.shared, couriers[0], frontier)?;
        self.is_over.store(!is_whole, Relaxed);
        self.gather(couriers)?;
        if self.total.is_over {
            (self.has_ended, self.is_half_loaded) = (true, true);
            self.is_over.store(true, Relaxed);
        } else {
            saves.resume(saved, self.total.found)?;
        }
        (self.resumed, self.unlogged) = (self.total.found, u64::from(saved.level.depth) + 1);
        self.enter(saved.level.depth.into());
        Ok(())
    }

    /// Ends this level, and each that follows in which this process has nothing to visit.
    fn advance(
        &mut self,
        couriers: &mut [&mut Courier<'a, M>],
        frontier: &mut dyn FnMut(Pending<M::State>),
    ) -> Result<(), ClusterError> {
        let (shared, is_over) = (self.shared, self.is_over);
        while !self.has_ended {
            couriers.iter_mut().for_each(|courier| courier.send_all());
            let mut goes_on = couriers[0].end_round(!is_over.load(Relaxed), frontier)?;
            for Courier { explorer, .. } in couriers.iter_mut().map(|courier| &mut **courier) {
                goes_on =
                    goes_on && explorer.finding.is_none() && explorer.flush(frontier).is_continue();
            }
            is_over.store(!goes_on, Relaxed);
            let entered = self.total;
            self.gather(couriers)?;
            let total = self.total;
            if !total.is_over && total.found > self.allowed {
                self.passed = Some(self.limit);
                // So that what is left in the frontier is tested for symmetry.
                shared.allowed.store(0, Relaxed);
            }
            self.has_ended = total.is_over
                || self.passed.is_some()
                || total.found == entered.found
                || total.interruption.is_some();
            self.log_level(entered, couriers)?;
            if self.has_ended {
                is_over.store(true, Relaxed);
            } else {
                self.enter(shared.counts.depth.load(Relaxed) + 1);
                if shared.found() > shared.counts.visited.load(Relaxed) {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Marks the level in the checkpoint if all have finished it, and saves if that is due.
    fn log_level(
        &mut self,
        entered: Status,
        couriers: &mut [&mut Courier<'a, M>],
    ) -> Result<(), ClusterError> {
        let (shared, Some(saves)) = (self.shared, self.saves) else {
            return Ok(());
        };
        if !self.total.is_over && shared.counts.depth.load(Relaxed) >= self.unlogged {
            saves.end_level(shared, couriers, entered.found, entered.transitions)?;
            self.is_unsaved = true;
        }
        if self.is_unsaved && (self.has_ended || self.total.wants_save) {
            saves.save()?;
            (self.is_unsaved, self.saved_at) = (false, shared.monitor.now());
        }
        Ok(())
    }

    /// If this process alone finds more than the limits leave, all together surely do.
    fn enter(&mut self, depth: u64) {
        let shared = self.shared;
        shared.counts.depth.store(depth, Relaxed);
        if depth >= shared.settings.max_depth && self.total.found <= self.allowed {
            (self.allowed, self.limit) = (self.total.found, Limit::Depth);
        }
        let left = self.allowed.saturating_sub(self.total.found);
        shared.allowed.store(shared.found() + left, Relaxed);
    }

    /// A round that brings `total` up to date.
    pub(super) fn gather(
        &mut self,
        couriers: &mut [&mut Courier<'a, M>],
    ) -> Result<(), ClusterError> {
        let (shared, counts) = (self.shared, &self.shared.counts);
        couriers.iter_mut().for_each(|c| c.explorer.publish());
        let is_numbered = counts.anchor_chunks.load(Relaxed) <= self.last_chunk;
        assert!(is_numbered, "a cluster logs under 4 billion anchors");
        let interruption = shared.monitor.interruption();
        let mut all = self.link.gather(&Status {
            found: shared.found(),
            visited: counts.visited.load(Relaxed),
            transitions: counts.transitions.load(Relaxed),
            sent: couriers.iter().map(|courier| courier.sent).sum(),
            received: couriers.iter().map(|courier| courier.received).sum(),
            is_over: match self.has_ended {
                true => self.total.is_over,
                false => self.is_over.load(Relaxed),
            },
            needs_symmetry: shared.needs_symmetry.load(Relaxed),
            has_collision: shared.has_collision.load(Relaxed),
            wants_save: (self.saves)
                .is_some_and(|s| shared.monitor.now() - self.saved_at >= s.interval),
            interruption: INTERRUPTIONS.iter().position(|&l| Some(l) == interruption),
        })?;
        let sum = |all: &[Status]| all.iter().copied().fold(Status::default(), Status::and);
        self.total = sum(&all);
        all.remove(self.link.roster.rank);
        *self.others.lock().expect("nobody panics with it") = sum(&all);
        Ok(())
    }
}
