//! Searches a graph made from arbitrary bytes, and compares the report with a sequential search.

mod case;
mod reference;

use pending_queue::search::{Fault, Limit, Refusal, Report, Verdict};

use self::case::Symmetry;
pub use self::case::{Case, Edge, HEADER, NODE, State};
use self::reference::Expected;

/// What [`explore`] found, so that a test can see that its inputs cover every kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Ok,
    Invariant,
    Assertion,
    Deadlock,
    Goal,
    Sometimes,
    /// A run that ends without a liveness property.
    BadEnd,
    /// A fair loop without one.
    BadLoop,
    TooManyStates,
    TooDeep,
    NoInitialState,
    DepthFirstWithMaxDepth,
    SymmetryWithLiveness,
}

/// Panics if the search and the reference differ on the case that `bytes` describe.
pub fn check(bytes: &[u8]) {
    explore(bytes);
}

/// [`check`], which also says how the case ended.
pub fn explore(bytes: &[u8]) -> Kind {
    let case = Case::from(bytes);
    judge(&case, &case.search().run(&case.graph))
}

/// Panics unless `report` is right for `case`, and says how it ended.
pub fn judge(case: &Case, report: &Report<State, Edge>) -> Kind {
    let expected = case.expected();
    let kind = check_verdict(case, report, &expected);
    assert!(expected.kinds.contains(&kind), "{kind:?}, {expected:?}");
    match kind {
        Kind::NoInitialState | Kind::DepthFirstWithMaxDepth | Kind::SymmetryWithLiveness => {}
        _ => check_counts(case, report, &expected, kind),
    }
    check_witnesses(case, report, kind);
    kind
}

fn check_verdict(case: &Case, report: &Report<State, Edge>, expected: &Expected) -> Kind {
    let violation = match &report.verdict {
        Verdict::Ok => return Kind::Ok,
        Verdict::Incomplete(Limit::States) => return Kind::TooManyStates,
        Verdict::Incomplete(Limit::Depth) => return Kind::TooDeep,
        Verdict::Refused(Refusal::NoInitialState) => return Kind::NoInitialState,
        Verdict::Refused(Refusal::DepthFirstWithMaxDepth) => return Kind::DepthFirstWithMaxDepth,
        Verdict::Refused(Refusal::SymmetryWithLiveness) => return Kind::SymmetryWithLiveness,
        Verdict::Violation(violation) => violation,
        other => panic!("an unexpected verdict: {other:?}"),
    };
    assert!(violation.replays_on(&case.graph), "{violation}");
    check_length(case, violation.trace.steps.len(), expected.steps);
    let (graph, last) = (&case.graph, *violation.trace.last_state().node);
    let number = |name: &str| name.parse().expect("a property's name is its number");
    match &violation.fault {
        Fault::Invariant(_) => Kind::Invariant,
        Fault::Assertion(_) => Kind::Assertion,
        Fault::Deadlock => Kind::Deadlock,
        Fault::Goal(name) => {
            assert!(!graph.can_reach(number(name))[last]);
            Kind::Goal
        }
        Fault::Sometimes(name) => {
            assert_eq!(graph.steps_to_witness(number(name)), None);
            Kind::Sometimes
        }
        Fault::Liveness(name) => {
            assert!(graph.can_avoid(number(name), last));
            match violation.cycle.len() {
                0 => Kind::BadEnd,
                _ => Kind::BadLoop,
            }
        }
        other => panic!("an unknown fault: {other}"),
    }
}

fn check_length(case: &Case, steps: usize, shortest: Option<usize>) {
    let shortest = shortest.expect("the reference has a trace too");
    assert!(steps == shortest || case.depth_first && steps > shortest);
}

fn check_counts(case: &Case, report: &Report<State, Edge>, expected: &Expected, kind: Kind) {
    let is_cut_short = matches!(kind, Kind::Invariant | Kind::Assertion | Kind::Deadlock);
    if case.graph.symmetry == Symmetry::Partial {
        assert!(is_cut_short || (expected.states..=2 * expected.states).contains(&report.states));
        return;
    }
    assert!(case.depth_first || report.depth == expected.depth);
    if !is_cut_short {
        assert_eq!(report.states, expected.states);
        let stops_anywhere = case.depth_first && kind == Kind::TooManyStates;
        assert!(stops_anywhere || report.transitions == expected.transitions);
    }
    assert_eq!(report.collision_chance.is_some(), case.fingerprints);
}

fn check_witnesses(case: &Case, report: &Report<State, Edge>, kind: Kind) {
    let graph = &case.graph;
    for witness in &report.witnesses {
        assert!(witness.replays_on(graph));
        let shortest = graph.steps_to_witness(witness.name.parse().expect("it is a number"));
        check_length(case, witness.trace.steps.len(), shortest);
    }
    if matches!(
        kind,
        Kind::Ok | Kind::Sometimes | Kind::Goal | Kind::BadEnd | Kind::BadLoop
    ) {
        let met = (0..graph.sometimes).filter(|&each| graph.steps_to_witness(each).is_some());
        let names = report.witnesses.iter().map(|witness| witness.name.clone());
        assert!(names.eq(met.map(|each| each.to_string())));
    }
}
