//! Whether each goal stays within reach: a walk backwards from the states in which it holds.

use std::collections::VecDeque;
use std::hash::Hash;

use super::clock::{Clock, Pace};
use super::model::Property;
use super::seen::Seen;
use super::shard::Id;

/// A transition between two different states.
pub(super) struct Edge {
    pub(super) from: Id,
    pub(super) to: Id,
}

/// A state from which no path leads to a goal.
pub(super) struct DeadEnd {
    pub(super) id: Id,
    pub(super) goal: String,
}

pub(super) struct OutOfTime;

/// The dead end that is nearest to an initial state, over all the goals. `seen` and `edges` must be
/// the whole state space.
pub(super) fn nearest_dead_end<S: Clone + Eq + Hash>(
    seen: &Seen<S>,
    edges: Vec<Vec<Edge>>,
    goals: &[Property<'_, S>],
    clock: &Clock<'_>,
) -> Result<Option<DeadEnd>, OutOfTime> {
    if goals.is_empty() {
        return Ok(None);
    }
    let mut pace = Pace::new(clock.now());
    let mut tick = || match pace.tick(clock) {
        Some(now) if now >= clock.limit => Err(OutOfTime),
        _ => Ok(()),
    };
    let graph = Predecessors::new(seen, edges, &mut tick)?;
    let mut dead_ends = Vec::new();
    for goal in goals {
        let mut can_reach = Vec::with_capacity(graph.states());
        for shard in 0..seen.shards() {
            for entry in seen.lock(shard).entries.chunks().flatten() {
                can_reach.push(goal.holds(&entry.state));
                tick()?;
            }
        }
        graph.spread(&mut can_reach, &mut tick)?;
        // A shard lists its states level by level, so its first dead end is its nearest.
        for (shard, bounds) in (0..).zip(graph.shard_starts.windows(2)) {
            let states = &can_reach[bounds[0]..bounds[1]];
            let first = states.iter().position(|&can| !can);
            dead_ends.extend(first.map(|index| DeadEnd {
                id: Id {
                    shard,
                    index: index as u32,
                },
                goal: goal.name().to_owned(),
            }));
        }
    }
    let depth = |dead_end: &DeadEnd| seen.path_to(dead_end.id).len();
    Ok(dead_ends.into_iter().min_by_key(depth))
}

/// The state space with its edges reversed. States are numbered shard after shard.
struct Predecessors {
    /// The number of each shard's first state, and then the number of states.
    shard_starts: Vec<usize>,
    /// The predecessors of state `n` are `sources[starts[n]..starts[n + 1]]`.
    starts: Vec<usize>,
    sources: Vec<usize>,
}

impl Predecessors {
    fn new<S: Clone + Eq + Hash>(
        seen: &Seen<S>,
        edges: Vec<Vec<Edge>>,
        tick: &mut impl FnMut() -> Result<(), OutOfTime>,
    ) -> Result<Self, OutOfTime> {
        let mut shard_starts = vec![0];
        for shard in 0..seen.shards() {
            shard_starts.push(shard_starts[shard] + seen.lock(shard).entries.len());
        }
        let number = |id: Id| shard_starts[id.shard as usize] + id.index as usize;

        // A counting sort: find where each state's range ends, and then fill it from the back.
        let mut starts = vec![0; shard_starts[seen.shards()] + 1];
        for edge in edges.iter().flatten() {
            starts[number(edge.to)] += 1;
            tick()?;
        }
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let mut sources = vec![0; total];
        for edge in edges.into_iter().flatten() {
            let start = &mut starts[number(edge.to)];
            *start -= 1;
            sources[*start] = number(edge.from);
            tick()?;
        }
        Ok(Self {
            shard_starts,
            starts,
            sources,
        })
    }

    fn states(&self) -> usize {
        self.starts.len() - 1
    }

    /// Marks every state from which a path leads to a marked one.
    fn spread(
        &self,
        marked: &mut [bool],
        tick: &mut impl FnMut() -> Result<(), OutOfTime>,
    ) -> Result<(), OutOfTime> {
        let mut open: VecDeque<usize> = (0..marked.len()).filter(|&n| marked[n]).collect();
        while let Some(state) = open.pop_front() {
            for &source in &self.sources[self.starts[state]..self.starts[state + 1]] {
                if !marked[source] {
                    marked[source] = true;
                    open.push_back(source);
                }
            }
            tick()?;
        }
        Ok(())
    }
}
