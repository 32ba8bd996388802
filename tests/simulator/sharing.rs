//! Prints how much the workers of a queue share, by simulation:
//! `cargo run --release -p simulator --features full-size --example sharing`.

use simulator::schedules::sharing::{Order, writes_per_thousand};

const NODES_EACH: u64 = 1 << 18;

fn main() {
    println!("| workers | FIFO | LIFO |\n|---:|---:|---:|");
    for workers in [2, 4, 8, 16, 32, 64] {
        let nodes = NODES_EACH * workers as u64 - 1;
        let [fifo, lifo] =
            [Order::Fifo, Order::Lifo].map(|order| writes_per_thousand(order, workers, nodes));
        println!("| {workers} | {fifo:.2} | {lifo:.2} |");
    }
}

#[test]
fn many_thieves_do_not_crowd_one_owner() {
    let writes = |order| writes_per_thousand(order, 64, NODES_EACH * 64 - 1);
    let (fifo, lifo) = (writes(Order::Fifo), writes(Order::Lifo));
    assert!(fifo <= 2.0 && lifo <= 3.0, "FIFO {fifo}, LIFO {lifo}");
}
