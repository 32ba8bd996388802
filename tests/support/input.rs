//! A fuzzer's bytes as a series of choices, and seeded bytes for the property tests.

use std::collections::BTreeSet;

/// Every string of bytes is a valid input. Past its end, each choice is the first one.
pub struct Input<'b>(pub &'b [u8]);

impl Input<'_> {
    /// A number below `bound`, which is at most 256.
    pub fn below(&mut self, bound: usize) -> usize {
        let Some((&byte, rest)) = self.0.split_first() else {
            return 0;
        };
        self.0 = rest;
        usize::from(byte) % bound
    }

    /// `true` for about one byte in `odds`.
    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}

/// The names of the interesting cases that a run came upon.
pub type Reached = BTreeSet<&'static str>;

/// Gives `check` the `length` random bytes of each seed below `seeds`, and asserts that every case
/// in `expected` was reached.
pub fn check_seeds(seeds: u64, length: usize, expected: &[&str], check: impl Fn(&[u8]) -> Reached) {
    let mut reached = Reached::new();
    let mut bytes = vec![0; length];
    for seed in 0..seeds {
        fastrand::Rng::with_seed(seed).fill(&mut bytes);
        let run = std::panic::AssertUnwindSafe(|| check(&bytes));
        let cases = std::panic::catch_unwind(run);
        reached.extend(cases.unwrap_or_else(|_| panic!("seed {seed} failed")));
    }
    let missed = expected.iter().filter(|case| !reached.contains(**case));
    let missed: Vec<_> = missed.collect();
    assert!(missed.is_empty(), "no seed reached {missed:?}");
}
