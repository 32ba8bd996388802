//! Each type of cost, and costs that overflow or are not valid.

use std::fmt::Debug;

use pending_queue::paths::{Cost, PathSearch, astar, dijkstra, idastar};

use crate::panic_of;

/// An edge: from, to, and its cost.
type Edges<'e, C> = &'e [(u8, u8, C)];

const GOAL: u8 = 9;

fn steps<C: Cost>(edges: Edges<'_, C>) -> impl Fn(&u8) -> Vec<(u8, C)> + Sync + Copy {
    move |&node| {
        let own = edges.iter().filter(|edge| edge.0 == node);
        own.map(|edge| (edge.1, edge.2)).collect()
    }
}

type Search<C> = fn(Edges<'_, C>, C) -> Option<C>;

/// The least cost from 0 to the goal, by `astar` and by `idastar`. Only node 1 has an estimate.
fn searches<C: Cost>() -> [Search<C>; 2] {
    fn estimates<C: Cost>(of_one: C) -> impl Fn(&u8) -> C + Sync {
        move |&node| if node == 1 { of_one } else { C::ZERO }
    }
    [
        |edges, one| Some(astar(&0, steps(edges), estimates(one), |&it| it == GOAL)?.1),
        |edges, one| Some(idastar(&0, steps(edges), estimates(one), |&it| it == GOAL)?.1),
    ]
}

fn check_overflow<C: Cost + Debug>(one: C, most: C) {
    for search in searches::<C>() {
        let too_far = [(0, 1, most), (1, GOAL, most)];
        let message = panic_of(|| search(&too_far, C::ZERO));
        assert!(message.contains("overflowed"), "{message}");
        let message = panic_of(|| search(&too_far, most));
        assert!(message.contains("overflowed"), "{message}");

        let also_near = [(0, 1, one), (1, GOAL, most), (1, 2, most), (0, GOAL, most)];
        assert_eq!(search(&also_near, C::ZERO), Some(most));
        assert_eq!(search(&also_near, most), Some(most));
        assert_eq!(search(&[(0, 1, most)], C::ZERO), None);
    }
}

#[test]
fn a_way_that_overflows_is_left_out_and_never_passes_for_no_path() {
    check_overflow(1, u8::MAX);
    check_overflow(1, i32::MAX);
    check_overflow(1, u128::MAX);
    check_overflow(1e308, f64::MAX);
}

#[test]
fn every_primitive_number_is_a_cost() {
    macro_rules! check {
        ($($number:ty)*) => {$(
            let [one, most] = [1 as $number, <$number>::MAX];
            assert_eq!(Cost::checked_add(one, Cost::ZERO), Some(one));
            assert_eq!(Cost::checked_add(most, most), None);
            assert!(<$number>::ZERO.rank() < one.rank() && one.rank() < most.rank());
        )*};
    }
    check!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);
}

#[test]
fn an_overflow_is_forgotten_once_its_state_has_a_cheaper_way() {
    // The estimate keeps node 1 back until node 2 has been expanded at a cost of 100.
    let edges = [(0, 2, 100), (0, 1, 1), (1, 2, 1), (2, 3, 200_u8)];
    assert_eq!(searches()[0](&edges, 150), None);
}

#[test]
fn reach_panics_at_an_overflow_unless_the_cost_is_limited() {
    let steps = steps(&[(0, 1, 200_u8), (1, 2, 200)]);
    let message = panic_of(|| PathSearch::new([0]).reach(steps));
    assert!(message.contains("overflowed `u8`"), "{message}");
    let limited = || PathSearch::new([0]).max_cost(u8::MAX);
    assert_eq!(limited().reach(steps).unwrap().len(), 2);
    assert_eq!(limited().idastar(steps, |_| 0, |_| false), Ok(None));
}

#[test]
fn a_negative_cost_or_a_nan_panics_and_is_named() {
    for search in searches::<f64>() {
        for (bad, name) in [(-1.0, "negative"), (f64::NAN, "NaN")] {
            let message = panic_of(|| search(&[(0, GOAL, 1.0), (0, 1, bad)], 0.0));
            assert!(message.starts_with(&format!("the cost of a step is {name}")));
            let message = panic_of(|| search(&[(0, GOAL, 1.0), (0, 1, 5.0)], bad));
            assert!(message.starts_with(&format!("an estimate is {name}")));
        }
    }
    let message = panic_of(|| dijkstra(&0, steps(&[(0, 1, -1)]), |_| false));
    assert!(message.contains("negative"), "{message}");
    let limited = PathSearch::new([0]).max_cost(f64::NAN);
    assert!(panic_of(|| limited.reach(steps::<f64>(&[]))).starts_with("`max_cost` is NaN"));
}

#[test]
fn infinity_and_negative_zero_are_costs() {
    for search in searches::<f64>() {
        assert_eq!(search(&[(0, 1, -0.0), (1, GOAL, 2.0)], -0.0), Some(2.0));
        assert_eq!(search(&[(0, 1, 1.0), (1, 2, 1.0)], f64::INFINITY), None);
        let endless = [(0, 1, f64::INFINITY), (1, GOAL, 1.0)];
        assert_eq!(search(&endless, 0.0), Some(f64::INFINITY));
    }
}
