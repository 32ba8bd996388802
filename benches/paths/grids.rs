//! The workloads on grids.

use std::hint::black_box;

use harness::splitmix64;

use crate::libraries::Library;

pub const DIRECTIONS: [(i32, i32); 4] = [(1, 0), (0, 1), (-1, 0), (0, -1)];

type Cell = (i32, i32);

fn distance(from: Cell, to: Cell) -> u32 {
    from.0.abs_diff(to.0) + from.1.abs_diff(to.1)
}

fn around((x, y): Cell) -> impl Iterator<Item = Cell> {
    DIRECTIONS.into_iter().map(move |(dx, dy)| (x + dx, y + dy))
}

/// A square of cells, each of which costs from 1 to 9 to enter.
struct Hills {
    side: i32,
    costs: Vec<u32>,
}

impl Hills {
    fn new(side: i32) -> Self {
        let costs = (0..(side * side) as u64).map(|cell| 1 + (splitmix64(cell) % 9) as u32);
        let costs = costs.collect();
        Self { side, costs }
    }

    #[inline]
    fn cost(&self, (x, y): Cell) -> Option<u32> {
        let is_inside = (0..self.side).contains(&x) && (0..self.side).contains(&y);
        is_inside.then(|| self.costs[(y * self.side + x) as usize])
    }

    #[inline]
    fn steps(&self, from: Cell) -> impl Iterator<Item = (Cell, u32)> {
        around(from).filter_map(|cell| Some((cell, self.cost(cell)?)))
    }
}

/// A cart that cannot reverse, nor go straight for more than three cells.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Cart {
    x: u16,
    y: u16,
    direction: u8,
    straight: u8,
}

/// Takes the cart from corner to corner. Each expansion first does `rounds` of arithmetic.
pub fn crucible(library: &impl Library, side: i32, rounds: u32) -> u32 {
    let hills = &Hills::new(side);
    let successors = |&cart: &Cart| {
        if rounds > 0 {
            black_box((0..rounds).fold(black_box(1), |it, _| splitmix64(it)));
        }
        (0..4).filter_map(move |direction| {
            let is_straight = direction == cart.direction;
            if direction == cart.direction ^ 2 || is_straight && cart.straight == 3 {
                return None;
            }
            let (dx, dy) = DIRECTIONS[usize::from(direction)];
            let (x, y) = (i32::from(cart.x) + dx, i32::from(cart.y) + dy);
            let next = Cart {
                x: x as u16,
                y: y as u16,
                direction,
                straight: if is_straight { cart.straight + 1 } else { 1 },
            };
            Some((next, hills.cost((x, y))?))
        })
    };
    let start = Cart {
        x: 0,
        y: 0,
        direction: 0,
        straight: 0,
    };
    let last = side as u16 - 1;
    library.dijkstra(start, successors, |cart| cart.x == last && cart.y == last)
}

/// Many searches on a square of 64, each for a cell up to `reach` columns and rows away.
pub fn queries(library: &impl Library, count: u64, reach: u64) -> u32 {
    let hills = Hills::new(64);
    let costs = (0..count).map(|query| {
        let draw = |index, below| (splitmix64(1_000_000 + 4 * query + index) % below) as i32;
        let offset = |index| draw(index, 2 * reach + 1) - reach as i32;
        let start = (8 + draw(0, 48), 8 + draw(1, 48));
        let goal = (start.0 + offset(2), start.1 + offset(3));
        let estimate = |&cell: &Cell| distance(cell, goal);
        library.astar(start, |&it| hills.steps(it), estimate, |&it| it == goal)
    });
    costs.sum()
}

/// From corner to corner of the hills.
pub fn hills(library: &impl Library, side: i32) -> u32 {
    let hills = Hills::new(side);
    let goal = (side - 1, side - 1);
    let estimate = |&cell: &Cell| distance(cell, goal);
    library.astar((0, 0), |&it| hills.steps(it), estimate, |&it| it == goal)
}

/// The same with diagonal steps, and costs that are floats. The answer is rounded.
pub fn floats(library: &impl Library, side: i32) -> u32 {
    let hills = &Hills::new(side);
    let goal = (side - 1, side - 1);
    let length = |dx: i32, dy: i32| f64::from(dx * dx + dy * dy).sqrt();
    let successors = |&(x, y): &Cell| {
        let diagonals = [(1, 1), (1, -1), (-1, 1), (-1, -1)];
        (DIRECTIONS.into_iter().chain(diagonals)).filter_map(move |(dx, dy)| {
            let cell = (x + dx, y + dy);
            Some((cell, length(dx, dy) * f64::from(hills.cost(cell)?)))
        })
    };
    let estimate = |&(x, y): &Cell| length(goal.0 - x, goal.1 - y);
    library.float_astar((0, 0), successors, estimate, |&it| it == goal) as u32
}

/// From corner to corner, where every step costs 1.
pub fn open_ground(library: &impl Library, side: i32) -> u32 {
    let goal = (side - 1, side - 1);
    let is_inside = move |&(x, y): &Cell| (0..side).contains(&x) && (0..side).contains(&y);
    let successors = |&from: &Cell| around(from).filter(is_inside).map(|cell| (cell, 1));
    let estimate = |&cell: &Cell| distance(cell, goal);
    library.astar((0, 0), successors, estimate, |&cell| cell == goal)
}

/// The same on `count` squares, where one cell in 100 is blocked, except near the two corners.
pub fn obstacles(library: &impl Library, count: u64, side: i32) -> u32 {
    let goal = (side - 1, side - 1);
    let estimate = |&cell: &Cell| distance(cell, goal);
    let costs = (0..count).map(|seed| {
        let is_free = move |&(x, y): &Cell| {
            let is_inside = (0..side).contains(&x) && (0..side).contains(&y);
            let is_near_corner = x + y < 20 || distance((x, y), goal) < 20;
            let draw = || splitmix64((seed << 32) + (x * side + y) as u64);
            is_inside && (is_near_corner || draw() % 100 > 0)
        };
        let successors = |&from: &Cell| around(from).filter(is_free).map(|cell| (cell, 1));
        library.astar((0, 0), successors, estimate, |&cell| cell == goal)
    });
    costs.sum()
}

/// Along a corridor that is `width` cells wide.
pub fn corridor(library: &impl Library, width: i32, length: i32) -> u32 {
    let is_inside = move |&(x, y): &Cell| x >= 0 && (0..width).contains(&y);
    let successors = |&from: &Cell| around(from).filter(is_inside);
    library.bfs((0, 0), successors, |&(x, _)| x == length)
}
