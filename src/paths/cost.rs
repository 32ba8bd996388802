//! What a cost must be able to do, and the limit on it.

/// The cost of a step or a path. Every primitive integer and float is one.
///
/// A type of your own needs a zero and a sum. Adding a cost of zero or more must never give less,
/// and must keep two costs in their order or make them equal.
///
/// ```
/// use pending_queue::paths::{Cost, dijkstra};
///
/// /// Fewest changes first, and then fewest minutes.
/// #[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
/// struct Trip {
///     changes: u8,
///     minutes: u32,
/// }
///
/// impl Cost for Trip {
///     const ZERO: Self = Trip { changes: 0, minutes: 0 };
///
///     fn checked_add(self, other: Self) -> Option<Self> {
///         let changes = self.changes.checked_add(other.changes)?;
///         let minutes = self.minutes.checked_add(other.minutes)?;
///         Some(Trip { changes, minutes })
///     }
/// }
///
/// let express = Trip { changes: 1, minutes: 5 };
/// let local = Trip { changes: 0, minutes: 20 };
/// let found = dijkstra(&0, |stop| [(stop + 2, express), (stop + 1, local)], |&stop| stop == 2);
/// assert_eq!(found, Some((vec![0, 1, 2], Trip { changes: 0, minutes: 40 })));
/// ```
pub trait Cost: Copy + PartialOrd + Send + Sync {
    /// The cost of staying at the start.
    const ZERO: Self;

    /// The sum, or `None` if it does not fit the type.
    fn checked_add(self, other: Self) -> Option<Self>;

    /// A number by which costs can be sorted roughly, which makes a large search faster. It must be
    /// the same for equal costs, and never lower for a higher one. It is asked only of costs of zero
    /// or more.
    #[inline]
    fn rank(self) -> u64 {
        0
    }
}

macro_rules! integer_costs {
    ($($integer:ty)*) => {$(
        impl Cost for $integer {
            const ZERO: Self = 0;

            #[inline]
            fn checked_add(self, other: Self) -> Option<Self> {
                <$integer>::checked_add(self, other)
            }

            #[inline]
            fn rank(self) -> u64 {
                u64::try_from(self).unwrap_or(u64::MAX)
            }
        }
    )*};
}

integer_costs!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);

macro_rules! float_costs {
    ($($float:ty)*) => {$(
        /// Infinity is a cost like any other. Only a sum of finite costs can overflow.
        impl Cost for $float {
            const ZERO: Self = 0.0;

            #[inline]
            fn checked_add(self, other: Self) -> Option<Self> {
                let sum = self + other;
                (sum < Self::INFINITY || self.is_infinite() || other.is_infinite()).then_some(sum)
            }

            #[inline]
            fn rank(self) -> u64 {
                self.abs().to_bits().into()
            }
        }
    )*};
}

float_costs!(f32 f64);

/// Returns `cost`, and panics if it is negative or NaN. `what` says where it came from.
#[inline]
pub(super) fn valid<C: Cost>(cost: C, what: &str) -> C {
    #[cold]
    #[inline(never)]
    fn refuse(what: &str, fault: &str) -> ! {
        panic!("{what} is {fault}, but a path search needs costs of zero or more")
    }
    if cost >= C::ZERO {
        cost
    } else if cost < C::ZERO {
        refuse(what, "negative")
    } else {
        refuse(what, "NaN")
    }
}

/// Ends a search that has no answer, because it had to leave out a way.
#[cold]
pub(super) fn overflowed<C>() -> ! {
    let name = std::any::type_name::<C>();
    panic!("the cost of a path overflowed `{name}`, so the search could not finish")
}

/// Marks a [`PathSearch`](super::PathSearch) that has no [`max_cost`](super::PathSearch::max_cost).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Unlimited;

/// What may limit costs of type `C`: such a cost, or [`Unlimited`].
pub trait CostLimit<C>: sealed::Sealed<C> {}

impl<C: Cost> CostLimit<C> for C {}
impl<C: Cost> CostLimit<C> for Unlimited {}

mod sealed {
    use super::{Cost, Unlimited, valid};

    pub trait Sealed<C> {
        fn into_max_cost(self) -> Option<C>;
    }

    impl<C: Cost> Sealed<C> for C {
        fn into_max_cost(self) -> Option<C> {
            Some(valid(self, "`max_cost`"))
        }
    }

    impl<C: Cost> Sealed<C> for Unlimited {
        fn into_max_cost(self) -> Option<C> {
            None
        }
    }
}
