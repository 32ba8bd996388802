//! Whether each goal stays within reach.
//!
//! The news that a state can reach a goal travels backwards along the transitions, until nobody has
//! any. A state that it has not reached is a dead end. It takes a round to cross to another process.

use super::graph::Graph;
use crate::search::error;
use crate::search::explore::{Finding, FindingKind, Label, OUT_OF_STEP, Peers};
use crate::search::limits::{INTERRUPTIONS, position_of};
use crate::search::model::Limit;
use crate::search::seen::Id;

/// The number of a state, or from the last of those on, of a remote edge.
type Source = [u8; 5];

/// This process's transitions, by their targets.
struct Backwards<'g> {
    graph: &'g Graph<'g>,
    /// Where the sources of each state start, and then where the last end.
    starts: Vec<usize>,
    sources: Vec<Source>,
}

/// How far the news of one goal has come in this process.
struct News {
    has_reached: Vec<bool>,
    /// The states whose sources have yet to hear.
    fresh: Vec<usize>,
}

impl News {
    #[inline]
    fn tell(&mut self, state: usize) {
        if !std::mem::replace(&mut self.has_reached[state], true) {
            self.fresh.push(state);
        }
    }
}

/// This process's nearest dead end for each of the first `goals` properties that has one. If a limit
/// cuts it short in any process, all return that limit.
pub(super) fn dead_ends(
    graph: &Graph<'_>,
    goals: usize,
    peers: &dyn Peers,
) -> error::Result<Result<Vec<Finding>, Limit>> {
    let mut findings = Vec::new();
    if goals == 0 {
        return Ok(Ok(findings));
    }
    let backwards = Backwards::new(graph, goals);
    for goal in 0..goals {
        let begun = backwards.as_ref().map_err(|limit| *limit);
        let begun = begun.and_then(|backwards| Ok((backwards, backwards.first_news(goal)?)));
        let has_reached = match spread(begun, peers)? {
            Ok(news) => news.has_reached,
            Err(limit) => return Ok(Err(limit)),
        };
        if has_reached.contains(&false) {
            let recorders = graph.recorders.iter();
            let labels = recorders.flat_map(|it| (0..it.nodes()).map(|index| it.node(index).0));
            let lost = labels
                .filter(|label| !has_reached[graph.number(label.id)])
                .min_by_key(Label::sort_key);
            findings.extend(lost.map(|label| Finding {
                label,
                kind: FindingKind::DeadEnd(goal as u32),
                state_hash: None,
            }));
        }
    }
    Ok(Ok(findings))
}

/// The rounds. Each process sends the ids of the receiver's states that have news, and then a word:
/// 0 if it sends nobody any, 1 if it does, or from 2 on the limit that has cut it short.
fn spread(
    mut ours: Result<(&Backwards<'_>, News), Limit>,
    peers: &dyn Peers,
) -> error::Result<Result<News, Limit>> {
    loop {
        let mut outgoing = vec![Vec::new(); peers.partition().ranks];
        ours = ours.and_then(|(backwards, mut news)| {
            backwards.pass_on(&mut news, &mut outgoing)?;
            Ok((backwards, news))
        });
        let word = match &ours {
            Ok(_) => outgoing.iter().any(|ids| !ids.is_empty()).into(),
            Err(limit) => 2 + position_of(*limit) as u64,
        };
        outgoing.iter_mut().for_each(|words| words.push(word));
        let mut highest = 0;
        for (rank, mut words) in peers.swap_words(outgoing)?.into_iter().enumerate() {
            let blame = || peers.blame(rank, OUT_OF_STEP);
            let word = words.pop().filter(|&word| word < 5);
            highest = highest.max(word.ok_or_else(blame)?);
            let Ok((backwards, news)) = &mut ours else {
                continue;
            };
            for id in words.into_iter().map(Id::from_word) {
                news.tell((backwards.graph.checked_number(id)).ok_or_else(blame)?);
            }
        }
        match highest {
            0 => return Ok(ours.map(|(_, news)| news)),
            1 => {}
            _ => return Ok(Err(INTERRUPTIONS[highest as usize - 2])),
        }
    }
}

impl<'g> Backwards<'g> {
    fn new(graph: &'g Graph<'g>, goals: usize) -> Result<Self, Limit> {
        let mut starts = graph.table(graph.states() + 1, 0)?;
        each_edge(graph, goals, |_, target| starts[target] += 1)?;
        (0..graph.states()).for_each(|state| starts[state + 1] += starts[state]);
        let mut sources = graph.table(starts[graph.states()], Source::default())?;
        each_edge(graph, goals, |source, target| {
            starts[target] -= 1;
            let [source @ .., _, _, _] = (source as u64).to_le_bytes();
            sources[starts[target]] = source;
        })?;
        Ok(Self {
            graph,
            starts,
            sources,
        })
    }

    /// The states that meet the goal.
    fn first_news(&self, goal: usize) -> Result<News, Limit> {
        let graph = self.graph;
        let (has_reached, fresh) = (graph.table(graph.states(), false)?, Vec::new());
        let mut news = News { has_reached, fresh };
        for recorder in &graph.recorders {
            for index in 0..recorder.nodes() {
                if recorder.marks[index * graph.properties + goal] {
                    news.tell(graph.number(recorder.node(index).0.id));
                }
            }
        }
        Ok(news)
    }

    /// Takes the news as far as it goes in this process. `outgoing` gets the rest, by rank.
    fn pass_on(&self, news: &mut News, outgoing: &mut [Vec<u64>]) -> Result<(), Limit> {
        let states = self.graph.states();
        while let Some(state) = news.fresh.pop() {
            self.graph.tick()?;
            for &[a, b, c, d, e] in &self.sources[self.starts[state]..self.starts[state + 1]] {
                let source = u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]) as usize;
                match source.checked_sub(states) {
                    None => news.tell(source),
                    Some(number) => {
                        let edge = &self.graph.remote_edges[number];
                        outgoing[usize::from(edge.rank)].push(edge.source.to_word());
                    }
                }
            }
        }
        Ok(())
    }
}

/// Gives `each` the source and the target of every transition to a state of this process, but for
/// those from a state that meets all the goals itself.
fn each_edge(
    graph: &Graph<'_>,
    goals: usize,
    mut each: impl FnMut(usize, usize),
) -> Result<(), Limit> {
    for recorder in &graph.recorders {
        for index in 0..recorder.nodes() {
            graph.tick()?;
            if (0..goals).all(|goal| recorder.marks[index * graph.properties + goal]) {
                continue;
            }
            let (label, edges) = recorder.node(index);
            let targets = edges
                .map(|edge| recorder.targets[edge])
                .filter(|&id| id != label.id);
            targets.for_each(|target| each(graph.number(label.id), graph.number(target)));
        }
    }
    for (index, edge) in graph.remote_edges.chunks().flatten().enumerate() {
        graph.tick()?;
        each(graph.states() + index, graph.number(edge.target));
    }
    Ok(())
}
