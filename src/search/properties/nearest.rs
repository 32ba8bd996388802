//! Chooses among the findings of all the processes, and gathers what the chosen one's trace needs.

use std::collections::HashSet;

use super::conclusion::Evidence;
use crate::search::error::{Error, Result};
use crate::search::explore::path::{Choices, Path};
use crate::search::explore::{Engine, Finding, FindingKind, Label, Log, Origin, TraceSource};
use crate::search::explore::{Workers, gather};

/// A finding as words, which sort as findings should: by depth, and a state's own fault before a step's.
type Words = [u64; 6];
const NO_FINDING: Words = [u64::MAX; 6];

fn to_words(finding: &Finding) -> Words {
    let (kind, property) = match finding.kind {
        FindingKind::Invariant(property) => (0, property),
        FindingKind::Deadlock => (1, 0),
        FindingKind::Panic => (2, 0),
        FindingKind::FailedStep { .. } => (3, 0),
        FindingKind::DeadEnd(property) => (4, property),
        FindingKind::Lasso(property) => (5, property),
        FindingKind::Witness(property) => (6, property),
    };
    let kind = kind << 32 | u64::from(property);
    let hash = match finding.kind {
        FindingKind::FailedStep { successor_hash } => Some(successor_hash),
        _ => finding.state_hash,
    };
    let [depth, position, id] = finding.label.sort_key();
    [
        depth,
        kind,
        hash.is_some().into(),
        hash.unwrap_or(0),
        position,
        id,
    ]
}

/// Another process's finding. In a cluster, each state has a path.
fn from_words([depth, kind, has_hash, hash, path, _]: Words) -> Option<Finding> {
    let property = kind as u32;
    let kind = match kind >> 32 {
        0 => FindingKind::Invariant(property),
        1 => FindingKind::Deadlock,
        2 => FindingKind::Panic,
        3 => FindingKind::FailedStep {
            successor_hash: hash,
        },
        4 => FindingKind::DeadEnd(property),
        5 => FindingKind::Lasso(property),
        6 => FindingKind::Witness(property),
        _ => return None,
    };
    let is_of_state = has_hash != 0 && !matches!(kind, FindingKind::FailedStep { .. });
    Some(Finding {
        label: Label::new(depth as u32, Origin::Path(Path::from_word(path))),
        kind,
        state_hash: is_of_state.then_some(hash),
    })
}

/// The evidence for the least finding of any process. It takes a round, and one more for each anchor.
pub(crate) fn nearest(
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &Workers<'_>,
    ours: Vec<Finding>,
) -> Result<Option<Evidence>> {
    let ours = ours.into_iter().min_by_key(to_words);
    let our_words = ours.as_ref().map_or(NO_FINDING, to_words);
    let all = gather(engine.peers, our_words)?;
    let (least, rank) = all.into_iter().zip(0..).min().expect("there is a process");
    let chosen = if least == our_words {
        ours
    } else {
        from_words(least)
    };
    let Some(finding) = chosen else {
        return Ok(None);
    };
    let saved = finding.label.number().zip(log.and_then(Log::numbered));
    let source = match (finding.label.path(), saved) {
        (Some(path), _) => TraceSource::Choices(choices_of(path, engine, log, workers)?),
        (None, Some((number, log))) => TraceSource::States(log.ancestors(number)?),
        (None, None) => TraceSource::Parents(finding.label.id),
    };
    // What a log holds may be another model's, which must show before the search goes on with it.
    if log.is_some() && !(engine.space.retrace(&source)).is_some_and(|it| finding.may_be_at(it)) {
        return Err(Error::NotRepeated);
    }
    Ok(Some(Evidence {
        finding,
        source,
        rank,
    }))
}

/// Follows a path back through its anchors, each of which any process may have.
fn choices_of(
    path: Path,
    engine: Engine<'_>,
    log: Option<&dyn Log>,
    workers: &Workers<'_>,
) -> Result<Choices> {
    let mut passed = HashSet::new();
    Choices::new(path, |anchor| {
        let ours = workers.iter().find_map(|worker| worker.anchors.get(anchor));
        let ours = ours.or_else(|| log?.anchor(anchor));
        let all = gather(engine.peers, [ours.map_or(0, Path::to_word)])?;
        match all.into_iter().find(|&[word]| word != 0) {
            Some([word]) if passed.insert(anchor) => Ok(Path::from_word(word)),
            _ => Err(Error::NotRepeated),
        }
    })
}
