//! Measures 4 litres with jugs of 3, 5 and 8, the last one full, in the fewest pours.
//! `cargo run --example puzzle`

use pending_queue::paths::bfs;

/// The litres in each jug.
type Jugs = [u8; 3];

const SIZES: Jugs = [3, 5, 8];
const WANTED: u8 = 4;

/// What each pour leads to. It ends when one jug is empty or the other is full.
fn pours(jugs: &Jugs) -> Vec<Jugs> {
    let mut results = Vec::new();
    for from in 0..3 {
        for to in (0..3).filter(|&to| to != from) {
            let amount = jugs[from].min(SIZES[to] - jugs[to]);
            let mut result = *jugs;
            result[from] -= amount;
            result[to] += amount;
            results.push(result);
        }
    }
    results
}

fn solve() -> Option<Vec<Jugs>> {
    bfs(&[0, 0, 8], pours, |jugs| jugs.contains(&WANTED))
}

fn main() {
    let Some(solution) = solve() else {
        println!("No jug can ever hold {WANTED} litres.");
        return;
    };
    println!("After each pour, jugs of {SIZES:?} litres hold:");
    for jugs in &solution[1..] {
        println!("{jugs:?}");
    }
}

#[test]
fn six_pours_measure_four_litres() {
    let solution = solve().expect("it can be done");
    assert_eq!(solution.len() - 1, 6);
    assert_eq!(solution.last(), Some(&[3, 4, 1]));
}
