//! The breadth-first search over a journal, and when it saves.
//!
//! # Why a save loses nothing
//!
//! A state counts as visited only if its visit ran to the end, and dropped no successor. A save is
//! made while no worker is in a visit, after every candidate has been looked up and every new state
//! appended. So each successor of a visited state is in the save, and the others are visited again.
//!
//! To save within a level, the workers put off the pieces that they have left. The crew takes that
//! for the end of a level, and the search's level goes on in the crew's next.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{CheckpointError, Result};
use super::frontier::{Frontier, Ticket};
use super::resume::{is_cut_short, resume};
use super::store::{Saved, Store, Summary};
use super::transitions::Names;
use super::writer::{Piece, Writer};
use crate::search::conclusion::{Conclusion, Outcome};
use crate::search::engine;
use crate::search::explorer::Explorer;
use crate::search::model::Model;
use crate::search::monitor::Pace;
use crate::search::path::Path;
use crate::search::report::Limit;
use crate::search::shared::{Place, Shared};
use crate::{Next, PendingQueue};

/// A level is cut into at least this many pieces for each worker, if it has the states.
const PIECES_EACH: usize = 16;

/// Goes on from `saved`, or else starts afresh and drops what the journal holds.
pub(super) fn search<'a, M: Model<State: Serialize + DeserializeOwned>>(
    shared: &'a Shared<'a, M>,
    store: &'a Store<'a>,
    saved: Option<Saved>,
    interval: Duration,
) -> Result<Outcome<M>> {
    let (names, resumed_states) = (&Names::new(shared), store.len());
    let member = |index| Member {
        index,
        explorer: Explorer::new(shared),
        writer: Writer::new(store, names, shared.monitor),
        frame: Vec::new(),
        pace: Pace::new(),
        has_put_off: false,
        visited: Vec::new(),
        transitions: 0,
        nodes: 0..0,
    };
    let mut members: Vec<_> = (0..shared.settings.workers).map(member).collect();
    let (mut recorder, can_start);
    if let Some(saved) = &saved {
        recorder = resume(shared, store, names, saved)?;
        can_start = !is_cut_short(shared);
        if can_start {
            store.journal.rewind(store.journal.saves())?;
        }
    } else {
        store.journal.rewind(0)?;
        let (first, _) = members.split_first_mut().expect("there is a worker");
        let begun = first.explorer.begin(&mut |new| first.writer.push(new));
        first.writer.close()?;
        // They are read back, as those of a save are.
        first.writer.pieces.clear();
        names.end_resumed(store.len());
        (recorder, can_start) = (None, begun.is_continue());
    }
    let mut limit = None;
    if can_start && !shared.initial.is_empty() {
        let run = Run {
            shared,
            store,
            names,
            interval,
            frontier: Frontier::new(members.len()),
            signals: CachePadded::default(),
        };
        limit = run.explore(&mut members, saved.map(|saved| saved.summary))?;
    } else {
        shared.is_ending.store(true, Relaxed);
    }
    let mut explorers: Vec<_> = members.into_iter().map(|each| each.explorer).collect();
    if recorder.is_some() {
        explorers.push(Explorer::new(shared));
        explorers.last_mut().expect("it was pushed").recorder = recorder.take();
    }
    let trace_to = |place: Place| store.trace_to(shared.model, place.path.number());
    let mut outcome = Conclusion::new(shared, &trace_to).report(&mut explorers, limit)?;
    if let Some(report) = &mut outcome {
        report.resumed_states = resumed_states;
    }
    Ok(outcome)
}

/// What the workers share.
struct Run<'a, M: Model> {
    shared: &'a Shared<'a, M>,
    store: &'a Store<'a>,
    names: &'a Names,
    interval: Duration,
    frontier: Frontier<M::State>,
    signals: CachePadded<Signals>,
}

/// Relaxed: a worker that sees one late visits a few more states of the same level.
#[derive(Default)]
struct Signals {
    is_over: AtomicBool,
    wants_save: AtomicBool,
    /// When the next save is due, in nanoseconds from the start.
    save_at: AtomicU64,
}

struct Member<'a, M: Model> {
    index: usize,
    explorer: Explorer<'a, M>,
    writer: Writer<'a, M::State>,
    frame: Vec<u8>,
    pace: Pace,
    has_put_off: bool,
    /// The states of this level that it has visited since the last save.
    visited: Vec<Range<u64>>,
    /// The actions and the recorder's nodes of all that it has visited since then. A visit that does
    /// not count is followed by none that does.
    transitions: u64,
    nodes: Range<usize>,
}

/// What is decided between two of the crew's levels.
struct Level {
    summary: Summary,
    /// The states in this level and all before it.
    entered: u64,
    /// The limit that too many states at the end of this level would pass.
    limit: Limit,
    has_passed_limit: bool,
    /// The states, and the visited states, in the last save.
    last_save: Option<[u64; 2]>,
}

impl<'a, M: Model<State: Serialize + DeserializeOwned>> Run<'a, M> {
    /// Returns the limit on states or depth, if one was passed.
    fn explore(
        &self,
        members: &mut Vec<Member<'a, M>>,
        saved: Option<Summary>,
    ) -> Result<Option<Limit>> {
        let (shared, settings) = (self.shared, &self.shared.settings);
        let (mut level, pieces) = self.first_level(saved, &mut members[0]);
        let depth = level.summary.depth;
        // An earlier run may have had wider limits.
        if depth > settings.max_depth || depth > 0 && level.entered > settings.max_states {
            shared.is_ending.store(true, Relaxed);
            let is_too_deep = depth > settings.max_depth;
            return Ok(Some(if is_too_deep {
                Limit::Depth
            } else {
                Limit::States
            }));
        }
        let builder = PendingQueue::builder().process_barrier(settings.process_barrier);
        let queue = builder.build();
        let mut worker = queue.worker();
        // Without an item, the crew would not come to the end of the level.
        worker.push(self.frontier.add(0, Piece::on_disk(0..0)));
        let next_level = mem::replace(&mut members[0].writer.pieces, pieces);
        self.hand_out(&mut [&mut members[0]], &mut worker)?;
        members[0].writer.pieces = next_level;
        drop(worker);
        self.plan_save(Duration::ZERO);

        let mut idle = mem::take(members).into_iter();
        let report = engine::crew::<M, _>(&queue, settings.workers).run_levels(
            |_| idle.next().expect("each member has one"),
            |member, ticket, _, next| breaks_on_error(self.visit(member, ticket, next)),
            |members, _, next| breaks_on_error(self.between(&mut level, members, next)),
        );
        *members = report.states;
        if let crate::Outcome::Broke(error) = report.outcome {
            return Err(error);
        }
        self.finish(&mut level, &mut members.iter_mut().collect::<Vec<_>>())?;
        Ok(level.has_passed_limit.then_some(level.limit))
    }

    /// Returns the level with what is left of it. What there is of the next goes to `member`.
    fn first_level(
        &self,
        saved: Option<Summary>,
        member: &mut Member<'a, M>,
    ) -> (Level, Vec<Piece<M::State>>) {
        let last_save = (saved.as_ref()).map(|saved| [self.store.len(), saved.visited_count()]);
        let summary = Summary {
            is_symmetric: self.shared.is_symmetric,
            ..saved.unwrap_or_default()
        };
        let (mut entered, mut pieces) = (0, Vec::new());
        for block in self.store.blocks().iter() {
            let left = summary.unvisited(block.numbers.clone());
            let left = left.into_iter().map(Piece::on_disk);
            if u64::from(block.depth) <= summary.depth {
                entered = block.numbers.end;
                pieces.extend(left);
            } else {
                member.writer.pieces.extend(left);
            }
        }
        let limit = self.shared.enter_level(summary.depth, entered);
        // The next level may be too large already.
        self.shared.count_found(0);
        let level = Level {
            summary,
            entered,
            limit,
            has_passed_limit: false,
            last_save,
        };
        (level, pieces)
    }

    fn visit(
        &self,
        member: &mut Member<'a, M>,
        ticket: Ticket,
        next: &mut Next<Ticket>,
    ) -> Result<()> {
        let (shared, signals) = (self.shared, &*self.signals);
        let mut piece = self.frontier.take(member.index, ticket);
        while !piece.numbers.is_empty() && !signals.is_over.load(Relaxed) {
            if signals.wants_save.load(Relaxed) {
                member.has_put_off = true;
                next.push(self.frontier.add(member.index, piece));
                break;
            }
            let Some(mut pending) = piece.states.next() else {
                piece.load(self.store, self.names, &mut member.frame)?;
                continue;
            };
            let (number, before) = (piece.numbers.start, member.explorer.transitions());
            piece.numbers.start += 1;
            pending.place.path = Path::from_number(number);
            let flow = (member.explorer).visit(pending, &mut |new| member.writer.push(new));
            if member.writer.error.is_some() {
                return member.writer.close();
            } else if flow.is_break() {
                signals.is_over.store(true, Relaxed);
            } else if !shared.is_ending.load(Relaxed) {
                // The flag is never cleared, so the visit did not see it either.
                match member.visited.last_mut() {
                    Some(range) if range.end == number => range.end += 1,
                    _ => member.visited.push(number..number + 1),
                }
                member.transitions += member.explorer.transitions() - before;
                member.nodes.end += 1;
            }
            let now = member.pace.tick(shared.monitor);
            if now.is_some_and(|now| nanoseconds(now) >= signals.save_at.load(Relaxed)) {
                signals.wants_save.store(true, Relaxed);
            }
        }
        Ok(())
    }

    fn between(
        &self,
        level: &mut Level,
        members: &mut [&mut Member<'a, M>],
        next: &mut Next<Ticket>,
    ) -> Result<()> {
        let (shared, signals) = (self.shared, &*self.signals);
        let is_done = members.iter().all(|member| !member.has_put_off);
        if signals.is_over.load(Relaxed) || is_done && has_finding(members) || !settle(members)? {
            signals.is_over.store(true, Relaxed);
            return Ok(());
        }
        if is_done && shared.has_too_many() {
            level.has_passed_limit = true;
        } else if is_done && shared.found() > level.entered {
            level.summary.visited.clear();
            level.summary.visited.push(0..level.entered);
            level.summary.depth += 1;
            level.entered = shared.found();
            level.limit = shared.enter_level(level.summary.depth, level.entered);
            members.iter_mut().for_each(|each| each.visited.clear());
            self.hand_out(members, next)?;
        }
        members.iter_mut().for_each(|each| each.has_put_off = false);
        if signals.wants_save.load(Relaxed) {
            let start = shared.monitor.now();
            self.save(level, members)?;
            self.plan_save(shared.monitor.now() - start);
        }
        Ok(())
    }

    /// Opens a level, with the pieces that the members have written.
    fn hand_out(
        &self,
        members: &mut [&mut Member<'a, M>],
        queue: &mut impl Extend<Ticket>,
    ) -> Result<()> {
        let workers = self.shared.settings.workers;
        let pieces = || members.iter().flat_map(|member| &member.writer.pieces);
        let is_coarse = workers > 1 && pieces().count() < PIECES_EACH * workers;
        let states: u64 = pieces().map(|p| p.numbers.end - p.numbers.start).sum();
        let size = (states as usize).div_ceil(PIECES_EACH * workers);
        for member in members {
            for mut piece in member.writer.pieces.drain(..) {
                if is_coarse {
                    piece.load(self.store, self.names, &mut member.frame)?;
                }
                while is_coarse && piece.states.len() > size {
                    queue.extend([self.frontier.add(member.index, piece.split_off(size))]);
                }
                queue.extend([self.frontier.add(member.index, piece)]);
            }
        }
        Ok(())
    }

    /// Makes the last save, unless the search has found something or must start again.
    fn finish(&self, level: &mut Level, members: &mut [&mut Member<'a, M>]) -> Result<()> {
        let shared = self.shared;
        members.iter_mut().for_each(|each| each.explorer.publish());
        let is_in_vain = has_finding(members) || shared.has_collision.load(Relaxed);
        if is_in_vain || !shared.monitor.leniently(|| settle(members))? {
            return Ok(());
        }
        if level.has_passed_limit && !shared.is_symmetric {
            for member in members.iter_mut() {
                for mut piece in member.writer.pieces.drain(..) {
                    piece.load(self.store, self.names, &mut member.frame)?;
                    piece.states.for_each(|pending| shared.discard(pending));
                }
            }
        }
        match shared.needs_symmetry.load(Relaxed) {
            true => Ok(()),
            false => self.save(level, members),
        }
    }

    /// The members must be settled.
    fn save(&self, level: &mut Level, members: &mut [&mut Member<'a, M>]) -> Result<()> {
        let summary = &mut level.summary;
        summary.add_visited(members.iter_mut().flat_map(|each| each.visited.drain(..)));
        let now = Some([self.store.len(), summary.visited_count()]);
        if mem::replace(&mut level.last_save, now) == now {
            return Ok(());
        }
        for member in members {
            summary.transitions += mem::take(&mut member.transitions);
            if let Some(recorder) = &member.explorer.recorder {
                (self.names).write(self.store, recorder, member.nodes.clone())?;
            }
            member.nodes.start = member.nodes.end;
        }
        self.store.save(summary)
    }

    fn plan_save(&self, last_took: Duration) {
        let due = (self.shared.monitor.now()).saturating_add(self.interval.max(last_took));
        self.signals.save_at.store(nanoseconds(due), Relaxed);
        self.signals.wants_save.store(false, Relaxed);
    }
}

/// Looks up every candidate, and appends every new state. Returns whether memory allowed that.
fn settle<M>(members: &mut [&mut Member<'_, M>]) -> Result<bool>
where
    M: Model<State: Serialize + DeserializeOwned>,
{
    for member in members {
        let flow = member.explorer.flush(&mut |new| member.writer.push(new));
        member.writer.close()?;
        if flow.is_break() {
            return Ok(false);
        }
    }
    Ok(true)
}

fn has_finding(members: &[&mut Member<'_, impl Model>]) -> bool {
    members.iter().any(|each| each.explorer.finding.is_some())
}

fn breaks_on_error(result: Result<()>) -> ControlFlow<CheckpointError> {
    result.map_or_else(Break, Continue)
}

fn nanoseconds(time: Duration) -> u64 {
    time.as_nanos().try_into().unwrap_or(u64::MAX)
}
