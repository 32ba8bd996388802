//! Chooses among the spots of all the processes, and finds the way to the one that is chosen.

use std::collections::HashSet;
use std::error::Error;
use std::fmt;

use crate::search::explore::path::{self, Choices, Path};
use crate::search::explore::{
    Member, Place, Result, Run, Shared, Sight, Spot, Traces, Way, gather,
};
use crate::search::seen::Id;

pub(crate) struct Route {
    pub(super) spot: Spot,
    pub(super) way: Way,
}

impl Route {
    /// To the first initial state.
    pub(super) fn to_start(sight: Sight, shared: &Shared<'_>) -> Self {
        let path = Path::START.then(0, path::width(shared.initial_states));
        let (place, hash) = (Place::new(0, path), None);
        let way = Way::Choices(Choices::new(path, |_| Err(())).expect("it has no anchor"));
        Self {
            spot: Spot { place, sight, hash },
            way,
        }
    }

    /// Whether a state with this plain hash can be the last.
    pub(super) fn ends_at(&self, hash: u64) -> bool {
        self.spot.sight == Sight::FailedStep || self.spot.hash.is_none_or(|wanted| wanted == hash)
    }
}

/// A log or another process has a way that this model does not go.
#[derive(Debug)]
pub(crate) struct Astray;

impl fmt::Display for Astray {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it has a step that this model does not take")
    }
}

impl Error for Astray {}

/// A spot as words, which sort as spots should: by depth, and a state's own fault before a step's.
type Words = [u64; 6];
const NO_SPOT: Words = [u64::MAX; 6];

fn to_words(Spot { place, sight, hash }: Spot) -> Words {
    let (kind, property) = match sight {
        Sight::Invariant(property) => (0, property),
        Sight::Deadlock => (1, 0),
        Sight::Panic => (2, 0),
        Sight::FailedStep => (3, 0),
        Sight::DeadEnd(property) => (4, property),
        Sight::Lasso(property) => (5, property),
        Sight::Witness(property) => (6, property),
    };
    let (sight, has_hash) = (kind << 32 | u64::from(property), hash.is_some().into());
    let (path, id) = (place.path.number(), place.id.to_word());
    [
        place.depth.into(),
        sight,
        has_hash,
        hash.unwrap_or(0),
        path,
        id,
    ]
}

fn from_words([depth, sight, has_hash, hash, path, id]: Words) -> Option<Spot> {
    let property = sight as u32;
    let sight = match sight >> 32 {
        0 => Sight::Invariant(property),
        1 => Sight::Deadlock,
        2 => Sight::Panic,
        3 => Sight::FailedStep,
        4 => Sight::DeadEnd(property),
        5 => Sight::Lasso(property),
        6 => Sight::Witness(property),
        _ => return None,
    };
    let place = Place {
        depth: depth as u32,
        path: Path::from_number(path),
        id: Id::from_word(id),
    };
    let hash = (has_hash != 0).then_some(hash);
    Some(Spot { place, sight, hash })
}

/// The route to the least spot of any process. It takes a round, and one more for each anchor.
pub(crate) fn nearest(
    run: Run<'_>,
    members: &mut [&mut Member<'_>],
    ours: Vec<Spot>,
) -> Result<Option<Route>> {
    let ours = ours.into_iter().map(to_words).min().unwrap_or(NO_SPOT);
    let Some(spot) = gather(run.peers, ours)?
        .into_iter()
        .min()
        .and_then(from_words)
    else {
        return Ok(None);
    };
    let logged = run.log.map(|log| log.way_to(members[0], spot.place));
    let mut passed = HashSet::new();
    let way = match logged.transpose()?.flatten() {
        Some(way) => way,
        None if run.shared.traces == Traces::Parents => Way::Parents(spot.place.id),
        None => Way::Choices(Choices::new(spot.place.path, |anchor| {
            let ours = members
                .iter_mut()
                .find_map(|it| it.notes().anchors.get(anchor));
            let all = gather(run.peers, [ours.map_or(0, Path::number)])?;
            // No path has the number 0, as each has a 1 above its choices.
            let found = all.into_iter().find(|&[number]| number != 0);
            let found = found.filter(|_| passed.insert(anchor));
            Result::Ok(Path::from_number(found.ok_or(Astray)?[0]))
        })?),
    };
    // Without a log, a model that goes astray is not deterministic, and the report says so.
    let route = Route { spot, way };
    if run.log.is_some()
        && !(members[0].retrace(&route.way)).is_some_and(|hash| route.ends_at(hash))
    {
        return Err(Astray.into());
    }
    Ok(Some(route))
}
