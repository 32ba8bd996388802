//! The fork-join peers, behind one trait.

/// A way to run two halves of a recursion.
pub trait Fork {
    /// What each call hands down.
    type Scope<'s>;

    /// For a recursion that should go through memory in order.
    const RUNS_RIGHT_FIRST: bool = false;

    fn join<A: Send, B: Send>(
        scope: &mut Self::Scope<'_>,
        left: impl FnOnce(&mut Self::Scope<'_>) -> A + Send,
        right: impl FnOnce(&mut Self::Scope<'_>) -> B + Send,
    ) -> (A, B);

    /// Whether the rest of this subtree should be a plain recursion.
    #[inline(always)]
    fn is_cut_off(_scope: &Self::Scope<'_>) -> bool {
        false
    }
}

/// One after the other.
pub struct Plain;

impl Fork for Plain {
    type Scope<'s> = ();

    #[inline(always)]
    fn join<A: Send, B: Send>(
        (): &mut (),
        left: impl FnOnce(&mut ()) -> A + Send,
        right: impl FnOnce(&mut ()) -> B + Send,
    ) -> (A, B) {
        (left(&mut ()), right(&mut ()))
    }
}

pub struct Rayon;

impl Fork for Rayon {
    type Scope<'s> = ();

    #[inline(always)]
    fn join<A: Send, B: Send>(
        (): &mut (),
        left: impl FnOnce(&mut ()) -> A + Send,
        right: impl FnOnce(&mut ()) -> B + Send,
    ) -> (A, B) {
        rayon::join(move || left(&mut ()), move || right(&mut ()))
    }
}

/// Its scope is how many more joins may nest.
pub struct RayonCutOff;

impl Fork for RayonCutOff {
    type Scope<'s> = u32;

    #[inline(always)]
    fn join<A: Send, B: Send>(
        joins: &mut u32,
        left: impl FnOnce(&mut u32) -> A + Send,
        right: impl FnOnce(&mut u32) -> B + Send,
    ) -> (A, B) {
        let mut fewer = joins.saturating_sub(1);
        rayon::join(move || left(&mut fewer), move || right(&mut fewer))
    }

    #[inline(always)]
    fn is_cut_off(joins: &u32) -> bool {
        *joins == 0
    }
}

pub struct Chili;

impl Fork for Chili {
    type Scope<'s> = chili::Scope<'s>;

    const RUNS_RIGHT_FIRST: bool = true;

    #[inline(always)]
    fn join<A: Send, B: Send>(
        scope: &mut chili::Scope<'_>,
        left: impl FnOnce(&mut chili::Scope<'_>) -> A + Send,
        right: impl FnOnce(&mut chili::Scope<'_>) -> B + Send,
    ) -> (A, B) {
        scope.join(left, right)
    }
}
