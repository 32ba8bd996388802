//! The cheapest way across a map of hills, by A*. `cargo run --release --example astar`

use pending_queue::paths::astar;

const MAP: [&str; 7] = [
    "1119991111111",
    "9919991#####1",
    "9911111#99991",
    "999999##11111",
    "1111111#1####",
    "1#####111#111",
    "1111111111191",
];

type Cell = (usize, usize);

const START: Cell = (0, 0);
const GOAL: Cell = (6, 12);

/// What it costs to step onto a cell. A wall, or a cell off the map, has no cost.
fn height((row, column): Cell) -> Option<u32> {
    MAP.get(row)?.chars().nth(column)?.to_digit(10)
}

fn steps(&(row, column): &Cell) -> impl Iterator<Item = (Cell, u32)> + use<> {
    let around = [
        (row.wrapping_sub(1), column),
        (row + 1, column),
        (row, column.wrapping_sub(1)),
        (row, column + 1),
    ];
    (around.into_iter()).filter_map(|cell| Some((cell, height(cell)?)))
}

/// Each step costs at least 1, so this is never too high.
fn estimate(&(row, column): &Cell) -> u32 {
    (row.abs_diff(GOAL.0) + column.abs_diff(GOAL.1)) as u32
}

fn cheapest_way() -> Option<(Vec<Cell>, u32)> {
    astar(&START, steps, estimate, |&cell| cell == GOAL)
}

fn main() {
    let Some((path, cost)) = cheapest_way() else {
        println!("There is no way across.");
        return;
    };
    for (row, line) in MAP.iter().enumerate() {
        let draw = |(column, sign)| {
            if path.contains(&(row, column)) {
                '.'
            } else {
                sign
            }
        };
        println!("{}", String::from_iter(line.chars().enumerate().map(draw)));
    }
    println!(
        "The cheapest way has {} steps, and costs {cost}.",
        path.len() - 1
    );
}

#[test]
fn the_cheapest_way_crosses_one_hill() {
    let (path, cost) = cheapest_way().expect("there is a way");
    assert_eq!((path.len() - 1, cost), (20, 28));
}
