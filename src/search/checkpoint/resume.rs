//! Fills the seen set from a checkpoint, and tests that this model could have written it.
//!
//! Nothing here writes to the folder.

use std::collections::HashSet;
use std::mem;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::error::other_search;
use crate::search::explore::{Abort, Member, Piece, Pile, Place, Result, Run, Sight, Spot};
use crate::search::explore::{Standing, Status, Stretch};
use crate::search::judge;
use crate::search::limits::lock;
use crate::search::seen::Storage;

/// The first states are visited again, and then one in this many, or fewer in a large search.
/// So is one of each level, or of every few in a deep search.
const SAMPLE_PERIOD: u64 = 64;
const MOST_SAMPLES: u64 = 1024;
/// So are more, until the test has taken this long.
const SPARE_TIME: Duration = Duration::from_millis(250);

/// The saved states of one process, in *blocks* of one depth each. Their depths never fall.
pub(crate) trait Archive: Sync {
    /// Opens a block's states, with their depths and paths.
    fn read(&self, member: &mut Member<'_>, block: u64) -> Result<()>;

    fn is_visited(&self, place: &Place) -> bool;

    /// Is told whether each goal and each liveness property holds in a visited state.
    fn note_marks(&self, _place: &Place, _marks: &[bool]) {}

    /// Is shown the states that a member has found, which have their ids.
    fn note_found(&self, _member: &mut Member<'_>) {}
}

/// What a save says.
pub(crate) struct Contents {
    pub(crate) blocks: u64,
    /// The last so many blocks are the frontier, which is kept in memory.
    pub(crate) frontier_blocks: u64,
    /// The states of this process that are to be visited, but stay on disk until then.
    pub(crate) left_on_disk: u64,
    /// The level that is being visited. This and the rest are of all the processes.
    pub(crate) depth: u64,
    /// The states in that level and all before it.
    pub(crate) entered: u64,
    pub(crate) states: u64,
    /// Those of the visited states.
    pub(crate) transitions: u64,
}

struct Resumption<'r> {
    run: Run<'r>,
    archive: &'r dyn Archive,
    contents: &'r Contents,
    /// The plain hashes of the initial states.
    initial: HashSet<u64>,
    /// Relaxed: it only spaces the samples.
    loaded: AtomicU64,
    samples: Mutex<Vec<Sample>>,
    /// The levels that have a sample.
    depths: Mutex<HashSet<u32>>,
}

/// A state that is to be visited again.
struct Sample {
    reason: Reason,
    block: u64,
    index: usize,
}

/// The last gets only spare time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    Due,
    Spare,
}

type Job<'j> = dyn Fn(&mut Member<'_>, u64) -> Result<()> + Sync + 'j;

/// Gives `out` the frontier that is kept in memory. If the result `is_over`, a limit or a collision
/// has cut this short, and the search must go no further.
pub(crate) fn resume(
    run: Run<'_>,
    members: &mut Vec<Member<'_>>,
    archive: &dyn Archive,
    contents: &Contents,
    out: &mut dyn FnMut(Piece),
) -> Result<Standing> {
    let (shared, counts) = (run.shared, &run.shared.counts);
    let mut initial = HashSet::new();
    for index in 0..shared.initial_states {
        members[0].open_initial(index);
        initial.insert(members[0].hash());
        members[0].truncate(Pile::Open, 0);
    }
    let (loaded, samples, depths) = Default::default();
    let resumption = Resumption {
        run,
        archive,
        contents,
        initial,
        loaded,
        samples,
        depths,
    };
    // What happens here has been recorded before.
    let recorders = Vec::from_iter(members.iter_mut().map(|it| it.notes().recorder.take()));
    let unvisited = resumption.load_all(members, out)? + contents.left_on_disk;
    let total = resumption.test_model(members)?;
    for (member, recorder) in members.iter_mut().zip(recorders) {
        member.notes().recorder = recorder;
        if total.is_over {
            // Their anchors may be missing.
            member.notes().witnesses.clear();
        }
    }
    if shared.partition.rank == 0 {
        counts
            .found
            .fetch_add(contents.states.wrapping_sub(total.found), Relaxed);
    }
    let transitions = if shared.partition.rank == 0 {
        contents.transitions
    } else {
        0
    };
    counts.transitions.store(transitions, Relaxed);
    (counts.visited).store(shared.found().saturating_sub(unvisited), Relaxed);
    let total = Status::gather(run, &mut Vec::from_iter(members))?;
    let mut standing = Standing::new(shared, total, contents.depth, contents.entered);
    standing.resumed = contents.states;
    Ok(standing)
}

impl Resumption<'_> {
    /// Returns how many states `out` has got.
    fn load_all(&self, members: &mut Vec<Member<'_>>, out: &mut dyn FnMut(Piece)) -> Result<u64> {
        let (run, shared, contents) = (self.run, self.run.shared, self.contents);
        let first_kept = contents.blocks - contents.frontier_blocks;
        let load = &|member: &mut Member<'_>, block| self.load(member, block);
        self.round(members, 0..first_kept, load, &|member| {
            self.archive.note_found(member);
            member.truncate(Pile::Found, 0);
        })?;
        let behind = shared.found();
        self.round(members, first_kept..contents.blocks, load, &|_| ())?;
        for member in members.iter_mut() {
            // One that another process had saved comes without its depth.
            for index in 0..member.len(Pile::Found) {
                member.place(Pile::Found, index).depth = contents.depth as u32;
            }
            Run { log: None, ..run }.hand_on(member, 1, out)?;
        }
        Ok(shared.found() - behind)
    }

    /// Fails if the model has been edited in a way that shows. Returns the status after the test.
    fn test_model(&self, members: &mut Vec<Member<'_>>) -> Result<Status> {
        let (run, shared, contents) = (self.run, self.run.shared, self.contents);
        let loaded = Status::gather(run, &mut Vec::from_iter(&mut *members))?;
        if loaded.is_over {
            return Ok(loaded);
        }
        // Another build has other fingerprints, and two of those may be equal by chance.
        let may_be_fewer = shared.storage == Storage::Fingerprints;
        if loaded.found > contents.states || loaded.found < contents.states && !may_be_fewer {
            return Err(other_search("this model counts its states otherwise").into());
        }
        // Or else a run that has time for a level might never get to it.
        shared.monitor.off_the_clock(|| {
            let total = self.visit_again(members)?;
            if total.found > loaded.found || total.has_finding || total.needs_symmetry {
                return Err(other_search("this model does not behave as its model did").into());
            } else if !total.is_over {
                self.retrace_newest(members)?;
            }
            Ok(total)
        })
    }

    /// A round in which the members offer states, for each of `jobs`. `take` gets what they find.
    fn round(
        &self,
        members: &mut Vec<Member<'_>>,
        jobs: Range<u64>,
        offer: &Job<'_>,
        take: &(dyn Fn(&mut Member<'_>) + Sync),
    ) -> Result<()> {
        let (run, queue) = (self.run, self.run.queue());
        queue
            .worker()
            .extend(jobs.map(|job| Piece::on_disk(0, job..job)));
        run.drain(&queue, members, &|member, piece, _| {
            if run.shared.monitor.interruption().is_some() {
                run.shared.give_up();
            } else if !run.shared.is_over() {
                offer(member, piece.numbers.start)?;
                member.truncate(Pile::Open, 0);
                while run.peers.trade(run.shared, member)? {
                    take(member);
                }
                take(member);
            }
            Ok(())
        })?;
        let take_some = &mut |member: &mut Member<'_>| {
            take(member);
            Ok(())
        };
        run.settle(&mut Vec::from_iter(&mut *members), take_some)?;
        members.iter_mut().for_each(take);
        Ok(())
    }

    fn load(&self, member: &mut Member<'_>, block: u64) -> Result<()> {
        self.archive.read(member, block)?;
        let (shared, count, mut marks) = (self.run.shared, member.len(Pile::Open), Vec::new());
        let first = self.loaded.fetch_add(count as u64, Relaxed);
        let dense = (self.contents.states / MOST_SAMPLES).max(1);
        let (level_period, mut is_first) = (1 + self.contents.depth / MOST_SAMPLES, true);
        for index in (0..count).rev().take_while(|_| !shared.is_over()) {
            let place = *member.place(Pile::Open, index);
            if place.depth == 0 && !self.initial.contains(&member.hash()) {
                return Err(other_search("it has another initial state").into());
            }
            if self.archive.is_visited(&place) {
                if !member.check(&mut marks) {
                    return Err(self.broken_invariant(member));
                }
                self.archive.note_marks(&place, &marks);
                let number = first + index as u64;
                let is_new_level =
                    mem::take(&mut is_first) && lock(&self.depths).insert(place.depth);
                let is_due = number < SAMPLE_PERIOD
                    || number % dense.max(SAMPLE_PERIOD) == 0
                    || is_new_level && u64::from(place.depth) % level_period == 0;
                let reason = match is_due {
                    true => Some(Reason::Due),
                    false => (is_new_level || number % dense == 0).then_some(Reason::Spare),
                };
                if let Some(reason) = reason {
                    lock(&self.samples).push(Sample {
                        reason,
                        block,
                        index,
                    });
                }
            }
            member.offer(None);
        }
        Ok(())
    }

    fn broken_invariant(&self, member: &mut Member<'_>) -> Abort {
        let Some(Sight::Invariant(number)) = member.notes().finding.map(|spot| spot.sight) else {
            unreachable!("a check fails only at an invariant")
        };
        let name = &self.run.shared.names.invariants[number as usize];
        other_search(format!("a state that it passed breaks `{name}`")).into()
    }

    /// The initial states, and the successors of visited states, must all be known.
    fn visit_again(&self, members: &mut Vec<Member<'_>>) -> Result<Status> {
        let (mut samples, shared) = (mem::take(&mut *lock(&self.samples)), self.run.shared);
        samples.sort_by_key(|sample| sample.reason);
        let start = shared.monitor.now();
        self.run.offer_initial_states(&mut members[0]);
        let visit = |member: &mut Member<'_>, number: u64| {
            let Sample {
                reason,
                block,
                index,
            } = samples[number as usize];
            if reason == Reason::Spare && shared.monitor.now() - start > SPARE_TIME {
                return Ok(());
            }
            self.archive.read(member, block)?;
            member.truncate(Pile::Open, index + 1);
            member.visit(&Stretch {
                pile: Pile::Open,
                most: 1,
                room: usize::MAX,
                first_number: 0,
            });
            Ok(())
        };
        self.round(members, 0..samples.len() as u64, &visit, &|member| {
            member.truncate(Pile::Found, 0)
        })?;
        Status::gather(self.run, &mut Vec::from_iter(members))
    }

    /// The model must go the way to one of the deepest states.
    fn retrace_newest(&self, members: &mut Vec<Member<'_>>) -> Result<()> {
        let (member, mut spots) = (&mut members[0], Vec::new());
        if let Some(block) = self.contents.blocks.checked_sub(1) {
            self.archive.read(member, block)?;
        }
        if let Some(index) = member.len(Pile::Open).checked_sub(1) {
            let (place, hash) = (*member.place(Pile::Open, index), Some(member.hash()));
            spots.push(Spot {
                place,
                sight: Sight::Witness(0),
                hash,
            });
        }
        member.truncate(Pile::Open, 0);
        judge::nearest(self.run, &mut Vec::from_iter(members), spots).map(drop)
    }
}
