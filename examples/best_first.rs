//! A search by hand on `run_best_first`: the cheapest way across a map of hills.
//! `cargo run --release --example best_first`
//!
//! `paths::astar` does this job in one call, as `examples/astar.rs` shows. Write your own where you
//! have a better table for the states, as here, or need a rule of your own for dropping them.
//!
//! A sequential A* stops at the first goal that it takes, since nothing cheaper is pending. Here a
//! better item may be in another thread's hands, or later in the same batch. So a goal only lowers a
//! shared bound. Items that cannot beat the bound push nothing, and the run ends when none is left.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use pending_queue::PendingQueue;

struct Way {
    cell: usize,
    cost: u32,
}

/// What it costs to step onto a cell: from 1 to 9.
fn height(cell: usize) -> u32 {
    1 + ((cell as u64)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        .wrapping_pow(2)
        >> 32) as u32
        % 9
}

/// The cost of each way to the right edge that was the best so far. The last is the best of all.
fn cross(side: usize) -> Vec<u32> {
    // Each step costs at least 1, so no way through here costs less than this.
    let at_least = |way: &Way| way.cost + (side - 1 - way.cell % side) as u32;
    let cheapest = Vec::from_iter((0..side * side).map(|_| AtomicU32::new(u32::MAX)));
    let (bound, found) = (AtomicU32::new(u32::MAX), Mutex::new(Vec::new()));

    let queue = PendingQueue::new();
    queue.push(Way {
        cell: side / 2 * side,
        cost: 0,
    });
    let _ = queue.run_best_first(
        0,
        |way| at_least(way).into(),
        |way, next| {
            let (x, y) = (way.cell % side, way.cell / side);
            if at_least(&way) >= bound.load(Relaxed) || way.cost > cheapest[way.cell].load(Relaxed)
            {
                // A better way has turned up since this one was pushed.
            } else if x == side - 1 {
                let mut found = found.lock().unwrap();
                if bound.fetch_min(way.cost, Relaxed) > way.cost {
                    found.push(way.cost);
                }
            } else {
                let around = [
                    (x + 1, y),
                    (x.wrapping_sub(1), y),
                    (x, y + 1),
                    (x, y.wrapping_sub(1)),
                ];
                for (x, y) in around.into_iter().filter(|&(x, y)| x < side && y < side) {
                    let cell = y * side + x;
                    let cost = way.cost + height(cell);
                    if cheapest[cell].fetch_min(cost, Relaxed) > cost {
                        next.push(Way { cell, cost });
                    }
                }
            }
            ControlFlow::<()>::Continue(())
        },
    );
    found.into_inner().unwrap()
}

fn main() {
    let mut misled = 0;
    for side in 500..520 {
        let found = cross(side);
        println!("{side} by {side}: ways of cost {found:?}");
        misled += usize::from(found.len() > 1);
    }
    println!("On {misled} of these maps, the first way found was not the best.");
}

#[test]
fn the_last_way_is_the_cheapest() {
    const SIDE: usize = 60;
    // Bellman and Ford's way: lower each cell's cost from its neighbours' until none changes.
    let mut costs = vec![u32::MAX / 2; SIDE * SIDE];
    costs[SIDE / 2 * SIDE] = 0;
    let neighbours = |a: usize| [a.wrapping_sub(1), a + 1, a.wrapping_sub(SIDE), a + SIDE];
    let is_beside = |a: usize, b: usize| b < SIDE * SIDE && (a % SIDE).abs_diff(b % SIDE) <= 1;
    for cell in (0..4 * SIDE).flat_map(|_| 0..SIDE * SIDE) {
        for from in neighbours(cell)
            .into_iter()
            .filter(|&it| is_beside(cell, it))
        {
            costs[cell] = costs[cell].min(costs[from] + height(cell));
        }
    }
    let right_edge = costs.iter().skip(SIDE - 1).step_by(SIDE);
    assert_eq!(cross(SIDE).last(), right_edge.min());
}
