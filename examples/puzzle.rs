//! Solves a puzzle with the search: measure 4 litres with jugs of 3, 5 and 8, the last one full.
//!
//! The model claims that it cannot be done, and the trace that refutes this is a shortest solution.

use pending_queue::search::{Failure, Model, Property, Search};

const SIZES: [u8; 3] = [3, 5, 8];
const WANTED: u8 = 4;

struct Jugs;

#[derive(Debug, PartialEq)]
struct Pour {
    from: usize,
    to: usize,
}

impl Model for Jugs {
    /// The litres in each jug.
    type State = [u8; 3];
    type Action = Pour;

    fn initial_states(&self) -> Vec<[u8; 3]> {
        vec![[0, 0, 8]]
    }

    fn actions(&self, litres: &[u8; 3], actions: &mut Vec<Pour>) {
        for from in (0..3).filter(|&from| litres[from] > 0) {
            let others = (0..3).filter(|&to| to != from);
            actions.extend(others.map(|to| Pour { from, to }));
        }
    }

    fn apply(&self, litres: &mut [u8; 3], &Pour { from, to }: &Pour) -> Result<(), Failure> {
        let amount = litres[from].min(SIZES[to] - litres[to]);
        litres[from] -= amount;
        litres[to] += amount;
        Ok(())
    }

    fn invariants(&self) -> Vec<Property<'_, [u8; 3]>> {
        let unsolved = |litres: &[u8; 3]| !litres.contains(&WANTED);
        vec![Property::new("unsolved", unsolved)]
    }
}

fn main() {
    let report = Search::new().run(&Jugs);
    let Some(solution) = report.verdict.violation() else {
        println!("None of the {} states has {WANTED} litres.", report.states);
        return;
    };
    println!(
        "Jugs of {SIZES:?} litres hold {:?}.",
        solution.trace.initial
    );
    for step in &solution.trace.steps {
        let (from, to) = (SIZES[step.action.from], SIZES[step.action.to]);
        println!("Pour the {from} into the {to}: {:?}", step.state);
    }
}

#[test]
fn six_pours_measure_four_litres() {
    let report = Search::new().run(&Jugs);
    let solution = report.verdict.violation().expect("it can be done");
    assert!(solution.replays_on(&Jugs));
    assert_eq!(solution.trace.steps.len(), 6);
}
