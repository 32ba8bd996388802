//! Whether each goal stays within reach, when the graph is spread over the processes.
//!
//! A transition is kept by the process of its target. The news that a state can reach the goal
//! travels backwards along those, a round for each crossing, until nobody has any. A state that it
//! has not reached is a dead end.

use super::ClusterError;
use super::link::Link;
use crate::search::monitor::Monitor;
use crate::search::seen::Id;
use crate::search::shared::Place;

/// A seen set has at most 1,024 shards. Above these bits, a source has its rank plus one, or 0 if
/// it belongs to this process.
const SHARD_BITS: u32 = 16;
/// The most sources in a parcel.
const PARCEL: usize = 4096;

pub(in crate::search) struct Edge {
    pub(in crate::search) source: Id,
    pub(in crate::search) target: Id,
}

impl Edge {
    /// How a source in another process is written.
    pub(super) fn foreign(rank: usize, id: Id) -> Id {
        let shard = (rank as u32 + 1) << SHARD_BITS | id.shard;
        Id { shard, ..id }
    }
}

/// The states that one worker has visited.
#[derive(Default)]
pub(super) struct Nodes {
    places: Vec<Place>,
    /// For each of those, whether each goal holds.
    holds: Vec<bool>,
}

impl Nodes {
    pub(super) fn add(&mut self, place: Place, holds: impl Iterator<Item = bool>) {
        self.places.push(place);
        self.holds.extend(holds);
    }
}

/// This process's part of the graph.
pub(super) struct Graph {
    nodes: Vec<Nodes>,
    goals: usize,
    /// The states before each shard's, and then all.
    bases: Vec<usize>,
    /// Where the sources of each state start, and then where the last end.
    starts: Vec<usize>,
    sources: Vec<Id>,
}

impl Graph {
    /// `shards` has the number of states in each. Returns `None` if there is no memory for it.
    pub(super) fn new(
        nodes: Vec<Nodes>,
        edges: Vec<Vec<Edge>>,
        shards: impl Iterator<Item = usize>,
        goals: usize,
        monitor: &Monitor,
    ) -> Option<Self> {
        let (mut bases, mut states) = (vec![0], 0);
        for count in shards {
            states += count;
            bases.push(states);
        }
        let count: usize = edges.iter().map(Vec::len).sum();
        monitor.admit(8 * (states + count)).ok()?;
        let number = |id: Id| bases[id.shard as usize] + id.index as usize;
        let mut starts = vec![0; states + 1];
        (edges.iter().flatten()).for_each(|edge| starts[number(edge.target)] += 1);
        (0..states).for_each(|state| starts[state + 1] += starts[state]);
        let mut sources = vec![Id::NONE; count];
        for edge in edges.into_iter().flatten() {
            let start = &mut starts[number(edge.target)];
            *start -= 1;
            sources[*start] = edge.source;
        }
        Some(Self {
            nodes,
            goals,
            bases,
            starts,
            sources,
        })
    }

    fn number(&self, id: Id) -> usize {
        self.bases[id.shard as usize] + id.index as usize
    }

    /// This process's nearest state that cannot reach `goal`. It gives up, as all processes then
    /// do, once one of them is interrupted.
    pub(super) fn nearest_dead_end(
        &self,
        goal: usize,
        link: &Link,
        monitor: &Monitor,
    ) -> Result<Reach, ClusterError> {
        let mut reaches = vec![false; self.starts.len() - 1];
        let mut mark = |id, news: &mut Vec<usize>| {
            let state = self.number(id);
            if !std::mem::replace(&mut reaches[state], true) {
                news.push(state);
            }
        };
        let mut news = Vec::new();
        for nodes in &self.nodes {
            let flagged = nodes.places.iter().zip(nodes.holds.chunks(self.goals));
            (flagged.filter(|(_, holds)| holds[goal])).for_each(|(at, _)| mark(at.id, &mut news));
        }
        loop {
            let mut drafts = vec![Vec::new(); link.roster.ranks()];
            while monitor.interruption().is_none() && !link.has_failed() {
                let Some(state) = news.pop() else { break };
                let sources = &self.sources[self.starts[state]..self.starts[state + 1]];
                for &source in sources.iter().filter(|&&source| source != Id::NONE) {
                    let Some(to) = (source.shard as usize >> SHARD_BITS).checked_sub(1) else {
                        mark(source, &mut news);
                        continue;
                    };
                    drafts[to].extend((source.shard as u16).to_le_bytes());
                    drafts[to].extend(source.index.to_le_bytes());
                    if drafts[to].len() >= 6 * PARCEL {
                        link.send(to, std::mem::take(&mut drafts[to]));
                    }
                }
                while let Some(parcel) = link.poll() {
                    ids(&parcel.bytes).for_each(|id| mark(id, &mut news));
                }
            }
            let drafts = drafts.into_iter().enumerate();
            (drafts.filter(|(_, bytes)| !bytes.is_empty())).for_each(|(to, b)| link.send(to, b));
            link.end_round(&mut |parcel| ids(&parcel.bytes).for_each(|id| mark(id, &mut news)))?;
            let all = link.gather(&(news.is_empty(), monitor.interruption().is_some()))?;
            if all.iter().all(|&(is_done, _)| is_done) {
                break;
            } else if all.iter().any(|&(_, is_interrupted)| is_interrupted) {
                return Ok(Reach::Unknown);
            }
        }
        let places = self.nodes.iter().flat_map(|nodes| &nodes.places);
        let lost = places.filter(|place| !reaches[self.number(place.id)]);
        Ok(Reach::Known(lost.min_by_key(|place| place.depth).copied()))
    }
}

pub(super) enum Reach {
    /// The dead end, if there is one.
    Known(Option<Place>),
    Unknown,
}

fn ids(bytes: &[u8]) -> impl Iterator<Item = Id> {
    bytes.chunks_exact(6).map(|id| Id {
        shard: u16::from_le_bytes([id[0], id[1]]).into(),
        index: u32::from_le_bytes([id[2], id[3], id[4], id[5]]),
    })
}
