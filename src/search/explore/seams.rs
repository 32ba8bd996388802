//! Where searches differ: whether other processes share the states, and whether a log keeps them.

use std::error::Error;
use std::ops::Range;
use std::time::Duration;

use super::member::{Member, Place, Way};
use super::run::{Piece, Run};
use super::shared::Shared;
use super::status::Standing;

/// Why something that is plugged in cannot go on. Whoever plugged it in knows the type.
pub(crate) type Abort = Box<dyn Error + Send + Sync>;
pub(crate) type Result<T> = std::result::Result<T, Abort>;

/// States as bytes, for whatever must store or send them.
pub(crate) struct Codec<S> {
    /// Adds a state to the end of the bytes.
    pub(crate) write: fn(&S, &mut Vec<u8>) -> Result<()>,
    /// Takes one from their front.
    pub(crate) read: fn(&mut &[u8]) -> Result<S>,
}

/// Which states are this process's.
#[derive(Clone, Copy)]
pub(crate) struct Partition {
    pub(crate) rank: usize,
    pub(crate) ranks: usize,
}

impl Partition {
    /// It mixes all the bits, so that those which the seen set uses stay evenly spread.
    #[inline]
    pub(crate) fn owner(self, hash: u64) -> usize {
        let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((mixed * self.ranks as u64) >> 32) as usize
    }
}

/// The processes of a search. The defaults are those of a process that is alone.
///
/// They work in *rounds*, which all begin and end together: an exchange of words, or visits, from
/// which successors travel to their owners.
pub(crate) trait Peers: Sync {
    fn partition(&self) -> Partition {
        Partition { rank: 0, ranks: 1 }
    }

    /// A round in which each process has some words for each, itself too. Both lists are by rank.
    fn exchange(&self, outgoing: Vec<Vec<u64>>) -> Result<Vec<Vec<u64>>> {
        Ok(outgoing)
    }

    /// Is shown a member that is about to visit its last open state, and some more.
    fn audit(&self, _shared: &Shared<'_>, _member: &mut Member<'_>) -> Result<()> {
        Ok(())
    }

    /// Sends a member's foreign states on their way, and has it offer some that have arrived. Returns
    /// whether the member should call this again before it makes more.
    fn trade(&self, _shared: &Shared<'_>, _member: &mut Member<'_>) -> Result<bool> {
        Ok(false)
    }

    /// Says that this process has no more to send in this round of visits.
    fn close(&self, _shared: &Shared<'_>, _members: &mut [&mut Member<'_>]) -> Result<()> {
        Ok(())
    }

    /// After [`close`](Self::close): waits for some states and has the member offer them, or returns
    /// `false` at the end of the round.
    fn receive(&self, _shared: &Shared<'_>, _member: &mut Member<'_>) -> Result<bool> {
        Ok(false)
    }

    /// The error for a process that cannot go on.
    fn blame(&self, _rank: usize, reason: &str) -> Abort {
        panic!("the search {reason}")
    }
}

/// Why a process is blamed whose words make no sense.
pub(crate) const OUT_OF_STEP: &str = "is out of step";

pub(crate) struct Alone;

impl Peers for Alone {}

/// A round in which each process tells all the same words. Returns those by rank.
pub(crate) fn gather<const N: usize>(peers: &dyn Peers, ours: [u64; N]) -> Result<Vec<[u64; N]>> {
    let all = peers.exchange(vec![ours.to_vec(); peers.partition().ranks])?;
    let all = all.into_iter().enumerate();
    all.map(|(rank, words)| words.try_into().map_err(|_| peers.blame(rank, OUT_OF_STEP)))
        .collect()
}

/// What a log has done with some new states.
pub(crate) struct Logged {
    /// The number of the first, if the log gives them numbers.
    pub(crate) first: u64,
    /// Whether they should be dropped, and loaded again for their visit.
    pub(crate) is_spilled: bool,
}

/// What lets a breadth-first search outlive its process. The defaults are those of a log that saves
/// only whole levels, and keeps no traces.
pub(crate) trait Log: Sync {
    /// Fills the seen set from an earlier run, if there was one, and gives `out` the frontier.
    fn resume(
        &self,
        run: Run<'_>,
        members: &mut Vec<Member<'_>>,
        out: &mut dyn FnMut(Piece),
    ) -> Result<Option<Standing>>;

    /// Adds some of the states that a member has found.
    fn add(&self, member: &mut Member<'_>, found: Range<usize>) -> Result<Logged>;

    /// Opens a piece that is on disk alone.
    fn load(&self, _member: &mut Member<'_>, _piece: &Piece) -> Result<()> {
        unreachable!("this log spills nothing")
    }

    /// Notes that a member has visited these states, and dropped none of their successors. Returns
    /// whether the level should pause for a save, which it can tell if it is given the time.
    fn note_visits(
        &self,
        _: &mut Member<'_>,
        _numbers: Range<u64>,
        _now: Option<Duration>,
    ) -> bool {
        false
    }

    /// Notes that all the states of the level that now begins have been added.
    fn enter_level(&self, members: &mut [&mut Member<'_>], standing: &Standing) -> Result<()>;

    fn is_save_due(&self) -> bool;

    /// Every successor of the visits so far has been added.
    fn save(&self, run: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<()>;

    /// Saves what it can of a search that has ended, in whatever way.
    fn finish(&self, run: Run<'_>, members: &mut [&mut Member<'_>]) -> Result<()>;

    /// The way to a state, if the log keeps the traces.
    fn way_to(&self, _member: &mut Member<'_>, _place: Place) -> Result<Option<Way>> {
        Ok(None)
    }
}
