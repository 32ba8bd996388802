//! The breadth-first search: the one level loop, for one process or many, with a log or without.
//!
//! # Why a trace is a shortest one
//!
//! No state of level `d + 1` is visited before level `d` is done and all its candidates have been
//! looked up, however slow one of its actions is. So the first way to each state is a shortest one.
//!
//! A broken invariant or a deadlock in level `d` has a trace of `d` steps. Every shorter trace
//! would have been found in an earlier level, so the search stops at once. A failed assertion has
//! a trace of `d + 1` steps, and is reported only if the rest of the level has neither.
//!
//! # Putting off
//!
//! A worker may *put off* the rest of a piece: to share it out if it is slow, or to pause for a save.
//! The search's level then goes on in the crew's next, where the pieces of the level below just pass
//! through.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::member::{Member, Pile, Stretch};
use super::run::{Piece, Run, breaks_on, spread};
use super::seams::Result;
use super::status::{Standing, Status};
use crate::{Next, Outcome};

/// A piece that has taken this long is shared out.
const SLOW: Duration = Duration::from_millis(20);

/// The flags are Relaxed: the crew orders the end of its level after all the work in it.
struct Levels<'r> {
    run: Run<'r>,
    has_put_off: AtomicBool,
    wants_pause: AtomicBool,
    /// The states whose pieces have been taken, in this level and all before it. It is a hint.
    taken: AtomicU64,
}

/// Visits states until none is left or the search must end.
pub(crate) fn explore(run: Run<'_>, members: &mut Vec<Member<'_>>) -> Result<Standing> {
    let queue = run.queue();
    let mut worker = queue.worker();
    let out = &mut |piece| worker.push(piece);
    let resumed = run.log.map(|log| log.resume(run, members, out));
    let (resumed, team) = (
        resumed.transpose()?.flatten(),
        &mut Vec::from_iter(&mut *members),
    );
    let is_resumed = resumed.is_some();
    let mut standing = resumed.map_or_else(|| run.begin(team, out), Ok)?;
    if standing.total.is_over || standing.total.found == 0 || standing.passed.is_some() {
        return Ok(standing);
    } else if let Some(log) = run.log.filter(|_| !is_resumed) {
        log.enter_level(team, &standing)?;
    }
    out(nothing());
    drop(worker);

    let (has_put_off, wants_pause) = Default::default();
    let levels = Levels {
        run,
        has_put_off,
        wants_pause,
        taken: run.shared.counts.visited.load(Relaxed).into(),
    };
    let (crew, equip) = run.crew(&queue, members);
    let report = crew.run_levels(
        equip,
        |member, piece, _, next| breaks_on(levels.visit(member, piece, next)).map_break(Err),
        |members, _, next| match levels.between(&mut standing, members, next) {
            Ok(flow) => flow.map_break(Ok),
            Err(abort) => Break(Err(abort)),
        },
    );
    *members = report.states;
    if let Outcome::Broke(result) = report.outcome {
        result?;
    }
    run.test_leftovers(&queue, members, &standing)?;
    let members = &mut Vec::from_iter(members);
    if let Some(log) = run.log {
        log.finish(run, members)?;
    }
    standing.total = Status::gather(run, members)?;
    Ok(standing)
}

/// A process may have no state in a level. This brings its crew to the end of it all the same.
fn nothing() -> Piece {
    Piece::on_disk(0, 0..0)
}

impl Levels<'_> {
    fn visit(
        &self,
        member: &mut Member<'_>,
        mut piece: Piece,
        next: &mut Next<Piece>,
    ) -> Result<()> {
        let (run, shared) = (&self.run, self.run.shared);
        let out = &mut |piece| next.push(piece);
        if shared.is_over() || piece.numbers.is_empty() {
            return Ok(());
        } else if u64::from(piece.depth) > shared.depth.load(Relaxed) {
            out(piece);
            return Ok(());
        } else if self.wants_pause.load(Relaxed) {
            self.has_put_off.store(true, Relaxed);
            out(piece);
            return Ok(());
        }
        run.open(member, &mut piece)?;
        (self.taken).fetch_add(member.len(Pile::Open) as u64, Relaxed);
        let can_share = shared.settings.workers > 1 && member.len(Pile::Open) > 1;
        let slow_at = can_share.then(|| shared.monitor.now() + SLOW);
        while !piece.numbers.is_empty() && !shared.is_over() {
            let now = self.visit_some(member, &mut piece, out)?;
            let is_slow = now.zip(slow_at).is_some_and(|(now, slow_at)| now > slow_at);
            if !piece.numbers.is_empty() && (is_slow || self.wants_pause.load(Relaxed)) {
                self.has_put_off.store(true, Relaxed);
                let left = member.len(Pile::Open) as u64;
                self.taken.fetch_sub(left, Relaxed);
                let workers = if is_slow { shared.settings.workers } else { 1 };
                run.cut(member, Pile::Open, piece, spread(left, workers), out);
                return Ok(());
            }
        }
        // With no piece left to take, it need not leave its last states to one thread.
        if self.taken.load(Relaxed) == shared.entered.load(Relaxed) && !shared.is_over() {
            member.flush();
            run.hand_on(member, 1, out)?;
        }
        Ok(())
    }

    /// Visits the last few states of the open piece. Returns the time, if it has looked.
    fn visit_some(
        &self,
        member: &mut Member<'_>,
        piece: &mut Piece,
        out: &mut dyn FnMut(Piece),
    ) -> Result<Option<Duration>> {
        let (run, numbers, notes) = (&self.run, &mut piece.numbers, member.notes());
        let (room, before) = (notes.piece_len, notes.whole.visits);
        let stretch = Stretch {
            pile: Pile::Open,
            most: usize::MAX,
            room,
            first_number: numbers.start,
        };
        run.peers.audit(run.shared, member)?;
        let now = run.visit(member, stretch);
        if let Some(log) = run.log {
            let whole = member.notes().whole.visits - before;
            if log.note_visits(member, numbers.end - whole..numbers.end, now) {
                self.wants_pause.store(true, Relaxed);
            }
        }
        numbers.end = numbers.start + member.len(Pile::Open) as u64;
        loop {
            let has_more = run.peers.trade(run.shared, member)?;
            let least = member.notes().piece_len;
            run.hand_on(member, least, out)?;
            if !has_more {
                return Ok(now);
            }
        }
    }

    /// After each of the crew's levels. It breaks when the search has ended.
    fn between(
        &self,
        standing: &mut Standing,
        members: &mut [&mut Member<'_>],
        next: &mut Next<Piece>,
    ) -> Result<ControlFlow<()>> {
        let (run, shared) = (self.run, self.run.shared);
        let out = &mut |piece| next.push(piece);
        let log = run.log.filter(|_| self.wants_pause.swap(false, Relaxed));
        if self.has_put_off.swap(false, Relaxed) && !shared.is_over() {
            if let Some(log) = log {
                if self.settle(members, out)? {
                    log.save(run, members)?;
                }
            }
            return Ok(Continue(()));
        }
        self.settle(members, out)?;
        let total = Status::gather(run, members)?;
        if total.is_over || total.has_finding {
            return Ok(Break(()));
        } else if total.found > standing.allowed {
            standing.passed = Some(standing.limit);
            return Ok(Break(()));
        } else if total.found == standing.entered {
            return Ok(Break(()));
        }
        *standing = Standing {
            resumed: standing.resumed,
            ..Standing::new(shared, total, standing.depth + 1, total.found)
        };
        if let Some(log) = run.log {
            log.enter_level(members, standing)?;
            if total.wants_save {
                log.save(run, members)?;
            }
        }
        out(nothing());
        Ok(total.interruption.map_or(Continue(()), |_| Break(())))
    }

    /// Looks up every candidate, and hands on every new state. Returns whether the search goes on.
    fn settle(&self, members: &mut [&mut Member<'_>], out: &mut dyn FnMut(Piece)) -> Result<bool> {
        let run = &self.run;
        run.settle(members, &mut |member| {
            let least = member.notes().piece_len;
            run.hand_on(member, least, out)
        })?;
        for member in members.iter_mut().take_while(|_| !run.shared.is_over()) {
            run.hand_on(member, 1, out)?;
        }
        Ok(!run.shared.is_over())
    }
}
