//! The workloads that are puzzles.

use std::array;

use harness::splitmix64;

use crate::grids::DIRECTIONS;
use crate::libraries::Library;

/// The tile on each square of the 15-puzzle. The blank is 0, and tile `n` belongs on square `n`.
pub type Board = [u8; 16];

const SOLVED: Board = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// Position 5 of "Depth-first iterative-deepening", by Richard Korf, 1985.
pub const KORF_5: Board = [4, 7, 14, 13, 10, 3, 9, 12, 11, 5, 6, 15, 1, 2, 8, 0];

#[inline]
fn slides(&board: &Board) -> impl Iterator<Item = (Board, u32)> + use<> {
    let blank = board.iter().position(|&tile| tile == 0);
    let blank = blank.expect("one square is blank") as i32;
    DIRECTIONS.into_iter().filter_map(move |(dx, dy)| {
        let (x, y) = (blank % 4 + dx, blank / 4 + dy);
        ((0..4).contains(&x) && (0..4).contains(&y)).then(|| {
            let mut next = board;
            next.swap(blank as usize, (4 * y + x) as usize);
            (next, 1)
        })
    })
}

#[inline]
fn manhattan(board: &Board) -> u32 {
    let distance =
        |square: usize| harness::puzzle::DISTANCE[usize::from(board[square] % 16)][square];
    (0..16).map(|square| u32::from(distance(square))).sum()
}

/// A random walk from the solved board, which never goes straight back.
pub fn scramble(seed: u64, moves: u64) -> Board {
    let mut board = SOLVED;
    let mut last = SOLVED;
    for step in 0..moves {
        let onward = Vec::from_iter(slides(&board).map(|it| it.0).filter(|it| *it != last));
        last = board;
        board = onward[(splitmix64(1000 * seed + step) % onward.len() as u64) as usize];
    }
    board
}

pub fn scrambled_boards(library: &impl Library, count: u64, moves: u64) -> u32 {
    let solve = |board| library.astar(board, slides, manhattan, |it| *it == SOLVED);
    (0..count).map(|seed| solve(scramble(seed, moves))).sum()
}

pub fn deepening(library: &impl Library, board: Board) -> u32 {
    library.idastar(board, slides, manhattan, |it| *it == SOLVED)
}

/// The Towers of Hanoi with four pegs. A state has each disc's peg, from the smallest disc up.
pub fn hanoi(library: &impl Library, discs: usize) -> u32 {
    let successors = |pegs: &Vec<u8>| {
        let mut top = [usize::MAX; 4];
        for (disc, &peg) in pegs.iter().enumerate().rev() {
            top[usize::from(peg)] = disc;
        }
        let mut successors = Vec::with_capacity(6);
        for from in 0..4 {
            for to in (0..4).filter(|&to| top[from] < top[to]) {
                let mut next = pegs.clone();
                next[top[from]] = to as u8;
                successors.push(next);
            }
        }
        successors
    };
    let is_goal = |pegs: &Vec<u8>| pegs.iter().all(|&peg| peg == 3);
    library.bfs(vec![0; discs], successors, is_goal)
}

/// Sorts stacks of 16 pancakes by turning over their tops. The estimate is Helmert's count of the
/// gaps (2010), which is seldom more than a flip or two short.
pub fn pancakes(library: &impl Library, count: u64) -> u32 {
    let flips = |&stack: &[u8; 16]| {
        (2..=16).map(move |top| {
            let mut next = stack;
            next[..top].reverse();
            (next, 1)
        })
    };
    let gaps = |stack: &[u8; 16]| {
        let inner = stack.windows(2).filter(|it| it[0].abs_diff(it[1]) > 1);
        inner.count() as u32 + u32::from(stack[15] != 15)
    };
    let flips = (0..count).map(|seed| {
        let mut stack: [u8; 16] = array::from_fn(|size| size as u8);
        stack.sort_by_key(|&size| splitmix64(16 * seed + u64::from(size)));
        library.astar(stack, flips, gaps, |it| it.is_sorted())
    });
    flips.sum()
}

/// Reverses a word by swapping neighbours, each swap at the cost of its place in the word.
pub fn words(library: &impl Library, word: &str) -> u32 {
    let goal = String::from_iter(word.chars().rev());
    let swaps = |word: &String| {
        let swapped = |at: usize| {
            let parts = [
                &word[..at - 1],
                &word[at..=at],
                &word[at - 1..at],
                &word[at + 1..],
            ];
            (parts.concat(), at as u32)
        };
        Vec::from_iter((1..word.len()).map(swapped))
    };
    library.dijkstra(word.to_owned(), swaps, |it| *it == goal)
}
