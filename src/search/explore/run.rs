//! The steps that the loops are made of.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::member::{Member, Pile, Sight, Slot, Spot, Stretch};
use super::path::{self, Path};
use super::seams::{Abort, Log, Peers, Result};
use super::shared::{Shared, Traces};
use super::status::{Standing, Status};
use crate::{Crew, Outcome, PendingQueue, Worker};

/// A level is cut into at least this many pieces for each worker, if it has the states.
const PIECES_EACH: usize = 8;

/// Some states of one level, which a worker takes from the queue together.
pub(crate) struct Piece {
    /// `None` while they are on disk alone.
    pub(crate) slot: Option<Slot>,
    pub(crate) depth: u32,
    /// As many as there are states. They mean something only to a log.
    pub(crate) numbers: Range<u64>,
}

impl Piece {
    pub(crate) fn on_disk(depth: u32, numbers: Range<u64>) -> Self {
        let slot = None;
        Self {
            slot,
            depth,
            numbers,
        }
    }
}

/// One attempt at a search, with all that is plugged into it.
#[derive(Clone, Copy)]
pub(crate) struct Run<'r> {
    pub(crate) shared: &'r Shared<'r>,
    pub(crate) peers: &'r dyn Peers,
    pub(crate) log: Option<&'r dyn Log>,
}

/// What [`Run::drain`] does with a piece.
type Work<'w> = dyn Fn(&mut Member<'_>, Piece, &mut Worker<Piece>) -> Result<()> + Sync + 'w;

impl Run<'_> {
    pub(crate) fn queue(&self) -> PendingQueue<Piece> {
        let settings = &self.shared.settings;
        let builder = PendingQueue::builder().process_barrier(settings.process_barrier);
        if settings.depth_first {
            builder.lifo()
        } else {
            builder
        }
        .build()
    }

    /// A crew on `queue`, and the way to give each of its members one of `members`.
    pub(super) fn crew<'a>(
        &self,
        queue: &PendingQueue<Piece>,
        members: &mut Vec<Member<'a>>,
    ) -> (Crew<Piece>, impl FnMut(usize) -> Member<'a> + use<'a>) {
        let mut crew = queue.crew(members.len());
        if let Some(bytes) = self.shared.settings.stack_size {
            crew = crew.stack_size(bytes);
        }
        let mut members = mem::take(members).into_iter();
        (crew, move |_| members.next().expect("each has one"))
    }

    /// Has the members work on the pieces in `queue`, until there are none or the work fails.
    pub(crate) fn drain(
        &self,
        queue: &PendingQueue<Piece>,
        members: &mut Vec<Member<'_>>,
        work: &Work<'_>,
    ) -> Result<()> {
        let (crew, equip) = self.crew(queue, members);
        let work = |member: &mut _, piece, worker: &mut _| breaks_on(work(member, piece, worker));
        let report = crew.run_with(equip, work);
        *members = report.states;
        match report.outcome {
            Outcome::Broke(abort) => Err(abort),
            _ => Ok(()),
        }
    }

    /// Offers the initial states. Every process knows them all, and keeps its own.
    pub(crate) fn offer_initial_states(&self, member: &mut Member<'_>) {
        let shared = self.shared;
        let has_path = shared.traces == Traces::Paths;
        let width = if has_path {
            path::width(shared.initial_states)
        } else {
            0
        };
        for index in (0..shared.initial_states).take_while(|_| !shared.is_over()) {
            member.open_initial(index).path = Path::START.then(index, width);
            member.offer(None);
        }
        member.flush();
        member.truncate(Pile::Foreign, 0);
        member.notes().foreign.clear();
    }

    /// Fills the first level.
    pub(super) fn begin(
        &self,
        members: &mut [&mut Member<'_>],
        out: &mut dyn FnMut(Piece),
    ) -> Result<Standing> {
        self.offer_initial_states(members[0]);
        self.hand_on(members[0], 1, out)?;
        let total = Status::gather(*self, members)?;
        Ok(Standing::new(self.shared, total, 0, total.found))
    }

    /// Brings a piece's states to a member.
    pub(super) fn open(&self, member: &mut Member<'_>, piece: &mut Piece) -> Result<()> {
        match (piece.slot.take(), self.log) {
            (Some(slot), _) => member.unshelve(Pile::Open, slot),
            (None, Some(log)) if !piece.numbers.is_empty() => log.load(member, piece)?,
            (None, _) => member.truncate(Pile::Open, 0),
        }
        Ok(())
    }

    /// Visits states until the next poll at the latest. Returns the time, if it made that poll.
    pub(super) fn visit(&self, member: &mut Member<'_>, mut stretch: Stretch) -> Option<Duration> {
        let before = member.notes().done.visits;
        stretch.most = stretch.most.min(member.notes().pace.left());
        let has_panicked = (self.shared.settings).catches(&mut || member.visit(&stretch));
        let notes = member.notes();
        if has_panicked {
            let (place, sight, hash) = (notes.latest, Sight::Panic, None);
            notes.finding = Some(Spot { place, sight, hash });
            self.shared.give_up();
        }
        let visits = (notes.done.visits - before) as usize;
        let now = notes.pace.tick(visits, self.shared.monitor)?;
        notes.publish(self.shared);
        self.shared.announce(now);
        Some(now)
    }

    /// Makes pieces of what a member has found, through the log, while there are `least` states.
    pub(crate) fn hand_on(
        &self,
        member: &mut Member<'_>,
        least: usize,
        out: &mut dyn FnMut(Piece),
    ) -> Result<()> {
        while member.len(Pile::Found) >= least {
            let end = member.len(Pile::Found);
            let start = end.saturating_sub(member.notes().piece_len);
            let depth = member.place(Pile::Found, start).depth;
            let logged = self
                .log
                .map(|log| log.add(member, start..end))
                .transpose()?;
            let first = logged.as_ref().map_or(0, |logged| logged.first);
            let piece = Piece::on_disk(depth, first..first + (end - start) as u64);
            if logged.is_some_and(|logged| logged.is_spilled) {
                member.truncate(Pile::Found, start);
                out(piece);
            } else {
                let level = self.shared.found() - self.shared.entered.load(Relaxed);
                let size = spread(level, self.shared.settings.at_once);
                self.cut(member, Pile::Found, piece, size, out);
            }
        }
        Ok(())
    }

    /// Shelves the last states of a pile, for which `whole` stands, in pieces of at most `size`.
    pub(super) fn cut(
        &self,
        member: &mut Member<'_>,
        pile: Pile,
        mut whole: Piece,
        size: u64,
        out: &mut dyn FnMut(Piece),
    ) {
        while !whole.numbers.is_empty() {
            let (end, len) = (whole.numbers.end, member.len(pile));
            let count = size.min(end - whole.numbers.start);
            whole.numbers.end -= count;
            out(Piece {
                slot: Some(member.shelve(pile, len - count as usize..len)),
                depth: whole.depth,
                numbers: whole.numbers.end..end,
            });
        }
    }

    /// Ends a round of visits. Unless the search is over, every candidate of every process is then
    /// looked up. `take` is to take what a member has found, or some of it.
    pub(crate) fn settle(
        &self,
        members: &mut [&mut Member<'_>],
        take: &mut dyn FnMut(&mut Member<'_>) -> Result<()>,
    ) -> Result<()> {
        self.peers.close(self.shared, members)?;
        while self.peers.receive(self.shared, members[0])? {
            take(members[0])?;
        }
        for member in members.iter_mut().take_while(|_| !self.shared.is_over()) {
            member.flush();
        }
        Ok(())
    }

    /// Tests the states that are left in `queue` for symmetry, if they helped to pass the limit on
    /// states or depth. With symmetry, there might have been fewer.
    pub(super) fn test_leftovers(
        &self,
        queue: &PendingQueue<Piece>,
        members: &mut Vec<Member<'_>>,
        standing: &Standing,
    ) -> Result<()> {
        if standing.passed.is_none() || self.shared.is_symmetric {
            return Ok(());
        }
        self.drain(queue, members, &|member, mut piece, _| {
            if self.shared.monitor.interruption().is_none() {
                self.open(member, &mut piece)?;
                (self.shared.settings).catches(&mut || member.test_symmetry());
            }
            Ok(())
        })
    }
}

/// The size of the pieces that spread so many states among so many workers.
pub(super) fn spread(states: u64, workers: usize) -> u64 {
    match workers {
        1 => u64::MAX,
        _ => states.div_ceil((PIECES_EACH * workers) as u64).max(1),
    }
}

pub(super) fn breaks_on(result: Result<()>) -> ControlFlow<Abort> {
    result.map_or_else(Break, Continue)
}
