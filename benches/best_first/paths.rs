//! Shortest paths from one node of a weighted, undirected graph.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use harness::is_measuring;

use crate::Problem;

const UNSEEN: u32 = u32::MAX;

/// Of a grid.
pub fn side() -> u32 {
    if is_measuring() { 2000 } else { 60 }
}

/// The logarithm of the RMAT graph's nodes.
pub fn scale() -> u32 {
    if is_measuring() { 20 } else { 10 }
}

/// Of the road network.
pub fn junctions() -> u32 {
    if is_measuring() { 100_000 } else { 2000 }
}

/// The generator, from seed 1. The grids' known answers depend on it.
fn splitmix64() -> impl FnMut() -> u64 {
    let mut state = 1_u64;
    move || {
        let number = harness::splitmix64(state);
        state = state.wrapping_add(harness::SPLITMIX_STEP);
        number
    }
}

/// A node, with an edge's weight or a path's length.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    node: u32,
    cost: u32,
}

pub struct Paths {
    /// Node `n` has the edges from `starts[n]` to `starts[n + 1]`.
    starts: Vec<u32>,
    edges: Vec<Reach>,
    source: u32,
    distances: Vec<AtomicU32>,
    known_sum: Option<u64>,
}

impl Paths {
    pub fn grid() -> Self {
        Self::weighted_grid(|x| 1 + x % 1000, 989_186_898_129)
    }

    pub fn grid_log() -> Self {
        let weight = |x: u64| (1 << (x % 16)) + (x >> 32) % (1_u64 << (x % 16));
        Self::weighted_grid(weight, 206_345_836_420)
    }

    fn weighted_grid(weight: fn(u64) -> u64, sum: u64) -> Self {
        let (side, mut random, mut links) = (side(), splitmix64(), Vec::new());
        for cell in 0..side * side {
            for (along, step) in [(cell % side, 1), (cell / side, side)] {
                if along + 1 < side {
                    links.push([cell, cell + step, weight(random()) as u32]);
                }
            }
        }
        Self {
            known_sum: is_measuring().then_some(sum),
            ..Self::new(side * side, &links, side / 2 * (side + 1))
        }
    }

    /// Streets on a grid, of which a third are missing, with a fast road along every 25th line. As on
    /// a real map, a junction has under three roads, and a search has some hundreds of nodes pending.
    pub fn roads() -> Self {
        const WIDTH: u32 = 400;
        let mut random = splitmix64();
        let mut links = Vec::new();
        for from in 0..junctions() {
            let (row, column) = (from / WIDTH, from % WIDTH);
            for (line, to) in [(row, from + 1), (column, from + WIDTH)] {
                let is_on_map = to < junctions() && (to == from + WIDTH || column + 1 < WIDTH);
                let length = 100 + (random() % 900) as u32;
                if is_on_map && line % 25 == 0 {
                    links.push([from, to, length / 3]);
                } else if is_on_map && random() % 3 > 0 {
                    links.push([from, to, length]);
                }
            }
        }
        Self::new(junctions(), &links, 0)
    }

    /// Chakrabarti, Zhan and Faloutsos' recursive graph, from its best connected node.
    pub fn rmat() -> Self {
        let mut random = splitmix64();
        let link = |_| {
            let [mut from, mut to] = [0; 2];
            for _ in 0..scale() {
                let quarter = [57, 76, 95].partition_point({
                    let percent = random() % 100;
                    move |&end| end <= percent
                }) as u32;
                (from, to) = (2 * from + quarter / 2, 2 * to + quarter % 2);
            }
            [from, to, 1 + (random() % 255) as u32]
        };
        Self::new(
            1 << scale(),
            &Vec::from_iter((0..8 << scale()).map(link)),
            0,
        )
    }

    /// Each link is its two ends and its weight.
    fn new(nodes: u32, links: &[[u32; 3]], source: u32) -> Self {
        let arcs = || (links.iter()).flat_map(|&[a, b, cost]| [(a, b, cost), (b, a, cost)]);
        let mut starts = vec![0; nodes as usize + 1];
        arcs().for_each(|(from, ..)| starts[from as usize] += 1);
        (1..starts.len()).for_each(|index| starts[index] += starts[index - 1]);
        let mut edges = vec![Reach::default(); 2 * links.len()];
        for (from, node, cost) in arcs() {
            starts[from as usize] -= 1;
            edges[starts[from as usize] as usize] = Reach { node, cost };
        }
        Self {
            starts,
            edges,
            source,
            distances: (0..nodes).map(|_| AtomicU32::new(UNSEEN)).collect(),
            known_sum: None,
        }
    }

    #[inline(always)]
    fn edges(&self, node: u32) -> &[Reach] {
        let node = node as usize;
        &self.edges[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    #[inline(always)]
    fn distance(&self, node: u32) -> u32 {
        self.distances[node as usize].load(Relaxed)
    }
}

impl Problem for Paths {
    type Item = Reach;

    fn start(&self) -> Reach {
        (self.distances.iter()).for_each(|it| it.store(UNSEEN, Relaxed));
        let node = self.source;
        self.distances[node as usize].store(0, Relaxed);
        Reach { node, cost: 0 }
    }

    #[inline(always)]
    fn key(item: &Reach) -> u64 {
        item.cost.into()
    }

    #[inline(always)]
    fn expand<const SHARED: bool>(&self, item: Reach, mut push: impl FnMut(Reach)) -> bool {
        if self.distance(item.node) < item.cost {
            return false;
        }
        for &Reach { node, cost } in self.edges(item.node) {
            let (cost, best) = (item.cost + cost, &self.distances[node as usize]);
            let lower = |old| (cost < old).then_some(cost);
            let is_better = match SHARED {
                true => best.fetch_update(Relaxed, Relaxed, lower).is_ok(),
                false => (lower(best.load(Relaxed)).map(|it| best.store(it, Relaxed))).is_some(),
            };
            if is_better {
                push(Reach { node, cost });
            }
        }
        true
    }

    /// Bellman's equations have one solution, since the weights are positive.
    fn check(&self) {
        let nodes = 0..self.distances.len() as u32;
        for node in nodes.clone() {
            let ways = self.edges(node).iter();
            let ways = ways.map(|edge| self.distance(edge.node).saturating_add(edge.cost));
            let best = ways.chain((node == self.source).then_some(0)).min();
            assert_eq!(self.distance(node), best.unwrap_or(UNSEEN));
        }
        if let Some(sum) = self.known_sum {
            let found: u64 = nodes.map(|node| u64::from(self.distance(node))).sum();
            assert_eq!(found, sum);
        }
    }
}
