//! `always_eventually`, on the smallest graphs that tell weak fairness from its neighbours.

use pending_queue::search::{Failure, Fault, Model, Property, Violation};

use crate::modes;

/// From a state, to a state, by an actor.
type Edge = (u8, u8, Option<usize>);

const A: Option<usize> = Some(0);
const B: Option<usize> = Some(usize::MAX);
const GOOD: u8 = 9;

struct Edges(&'static [Edge]);

impl Model for Edges {
    type State = u8;
    type Action = Edge;

    fn initial_states(&self) -> Vec<u8> {
        vec![0]
    }

    fn actions(&self, state: &u8, actions: &mut Vec<Edge>) {
        actions.extend(self.0.iter().filter(|edge| edge.0 == *state));
    }

    fn apply(&self, state: &mut u8, edge: &Edge) -> Result<(), Failure> {
        *state = edge.1;
        Ok(())
    }

    fn is_end(&self, _: &u8) -> bool {
        true
    }

    fn always_eventually(&self) -> Vec<Property<'_, u8>> {
        vec![Property::new("good", |&state| state == GOOD)]
    }

    fn actor(&self, edge: &Edge) -> Option<usize> {
        edge.2
    }
}

/// The violation, whose cycle has as many steps in every mode.
fn check(edges: &'static [Edge]) -> Option<Violation<u8, Edge>> {
    let [first, rest @ ..] = modes().map(|search| {
        let verdict = search.run(&Edges(edges)).verdict;
        let found = verdict.violation().cloned();
        assert!(
            found
                .as_ref()
                .map_or(verdict.is_ok(), |v| v.replays_on(&Edges(edges)))
        );
        found
    });
    let steps = |found: &Option<Violation<_, _>>| found.as_ref().map(|v| v.cycle.len());
    assert!(rest.iter().all(|other| steps(other) == steps(&first)));
    first
}

fn cycle(edges: &'static [Edge]) -> Option<Vec<u8>> {
    check(edges).map(|found| found.cycle.iter().map(|step| step.state).collect())
}

#[test]
fn an_actor_that_stays_enabled_acts_in_the_end() {
    assert_eq!(
        cycle(&[(0, 1, A), (1, 0, A), (0, GOOD, B), (1, GOOD, B)]),
        None
    );
    assert_eq!(cycle(&[(0, 0, A), (0, GOOD, B)]), None);
}

#[test]
fn an_actor_that_is_disabled_now_and_then_can_starve() {
    assert_eq!(
        cycle(&[(0, 1, A), (1, 0, A), (0, GOOD, B)]),
        Some(vec![1, 0])
    );
}

#[test]
fn an_action_without_an_actor_can_be_passed_over_but_a_run_goes_on() {
    assert_eq!(cycle(&[(0, 0, A), (0, GOOD, None)]), Some(vec![0]));
    assert_eq!(
        cycle(&[(0, 1, None), (1, GOOD, None), (GOOD, 0, None)]),
        None
    );
}

#[test]
fn fairness_does_not_choose_among_one_actors_actions() {
    assert_eq!(cycle(&[(0, 0, A), (0, GOOD, A)]), Some(vec![0]));
}

#[test]
fn the_property_must_hold_where_a_run_ends_however_often_it_held_before() {
    assert_eq!(cycle(&[(0, GOOD, A), (GOOD, 1, A)]), Some(vec![]));
    assert_eq!(
        cycle(&[(0, GOOD, A), (GOOD, 1, A), (1, 1, A)]),
        Some(vec![1])
    );
}

/// The short loop is unfair to B, which gets its turn only on the long one.
const DETOUR: &[Edge] = &[
    (0, 0, A),
    (0, GOOD, B),
    (0, 1, A),
    (1, GOOD, A),
    (1, 0, B),
    (GOOD, 0, B),
];

#[test]
fn a_cycle_goes_out_of_its_way_to_be_fair() {
    let found = check(DETOUR).unwrap();
    assert!(found.cycle.iter().any(|step| step.action.2 == B));
    assert!(found.to_string().contains("and then for ever:\n   1. "));
}

#[test]
fn a_cycle_that_was_tampered_with_does_not_replay() {
    let found = check(DETOUR).unwrap();
    let replays = |fault: Fault, edges: &[usize]| {
        let mut copy = found.clone();
        let step = |&index: &usize| {
            let mut step = found.cycle[0].clone();
            (step.action, step.state) = (DETOUR[index], DETOUR[index].1);
            step
        };
        (copy.fault, copy.cycle) = (fault, edges.iter().map(step).collect());
        copy.replays_on(&Edges(DETOUR))
    };
    let fault = || Fault::Liveness("good".into());
    assert!(replays(fault(), &[2, 4]));
    assert!(!replays(Fault::Liveness("other".into()), &[2, 4]));
    assert!(!replays(fault(), &[]), "the run does not end");
    assert!(!replays(fault(), &[0]), "it is unfair");
    assert!(!replays(fault(), &[2, 4, 2]), "it does not close");
    assert!(!replays(fault(), &[0, 4]), "a step is not enabled");
    assert!(!replays(fault(), &[2, 3, 5]), "the property holds on it");
}
