//! The depth-first search. A worker's new states are its stack, and its lane holds pieces from the
//! bottom of that, for others to steal.

use std::sync::atomic::Ordering::Relaxed;

use super::member::{Member, Pile, Stretch};
use super::run::{Piece, Run};
use super::seams::Result;
use super::status::{Standing, Status};
use crate::Worker;

/// A worker keeps this many pieces in its lane, if it has the states.
const ON_OFFER: usize = 2;

/// Visits states until none is left or the search must end.
pub(crate) fn explore(run: Run<'_>, members: &mut Vec<Member<'_>>) -> Result<Standing> {
    let (queue, shared) = (run.queue(), run.shared);
    let team = &mut Vec::from_iter(&mut *members);
    let mut standing = run.begin(team, &mut |piece| queue.push(piece))?;
    let leftovers = run.queue();
    run.drain(&queue, members, &|member, piece, worker| {
        descend(run, member, piece, worker);
        run.hand_on(member, 1, &mut |piece| leftovers.push(piece))
    })?;
    standing.passed = (shared.found() > standing.allowed).then_some(standing.limit);
    run.test_leftovers(&leftovers, members, &standing)?;
    standing.total = Status::gather(run, &mut Vec::from_iter(members))?;
    Ok(standing)
}

/// Visits all that comes of a piece and is not put in the lane, unless the search must end.
fn descend(run: Run<'_>, member: &mut Member<'_>, piece: Piece, worker: &mut Worker<Piece>) {
    let (shared, pile) = (run.shared, Pile::Found);
    member.unshelve(pile, piece.slot.expect("there is no log"));
    // The initial states are checked even if they alone pass the limit on states.
    let mut must = member.place(pile, 0).depth == 0;
    while member.len(pile) > 0 && !shared.is_over() && (must || !shared.is_ending.load(Relaxed)) {
        let stretch = Stretch {
            pile,
            most: usize::MAX,
            room: usize::MAX,
            first_number: 0,
        };
        run.visit(member, stretch);
        if member.len(pile) == 0 && !shared.is_over() {
            member.flush();
        }
        let len = member.len(pile);
        must = must && len > 0 && member.place(pile, len - 1).depth == 0;
        let is_wanted = shared.settings.workers > 1 && worker.len() < ON_OFFER;
        if len > 2 * shared.piece_len || len > 1 && is_wanted {
            let count = shared.piece_len.min(len / 2);
            let slot = Some(member.shelve(pile, 0..count));
            let (depth, numbers) = (0, 0..count as u64);
            worker.push(Piece {
                slot,
                depth,
                numbers,
            });
        }
    }
}
