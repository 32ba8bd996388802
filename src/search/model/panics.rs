//! Finds again where a model panics.

use std::panic::{self, AssertUnwindSafe};

use super::Model;
use super::trace::{Step, canonical, enabled, take};

pub(crate) struct Panic<S, A> {
    pub(crate) message: String,
    /// The action that it was taking, if any, and the state as that left it.
    pub(crate) step: Option<Step<S, A>>,
}

/// Runs `work`, and returns the message of its panic, if it has one.
pub(crate) fn panic_of(work: &mut dyn FnMut()) -> Option<String> {
    let payload = panic::catch_unwind(AssertUnwindSafe(work)).err()?;
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| payload.downcast_ref().copied());
    Some(text.unwrap_or("no message").to_owned())
}

/// Makes each call into the model that the visit of `state` can make, up to the first that panics.
#[cold]
#[inline(never)]
pub(crate) fn first_panic<M: Model>(
    model: &M,
    state: &M::State,
) -> Option<Panic<M::State, M::Action>> {
    let mut step = None;
    let message = panic_of(&mut || {
        let lists = [M::invariants, M::sometimes, M::goals, M::always_eventually];
        for (kind, list) in lists.iter().enumerate() {
            if list(model).iter().any(|it| !it.holds(state) && kind == 0) {
                return;
            }
        }
        canonical(model, state);
        for action in enabled(model, state) {
            let state = state.clone();
            let Step { action, state } = step.insert(Step { action, state });
            model.actor(action);
            if take(model, state, action).is_ok() {
                canonical(model, state);
            }
        }
        step = None;
        model.is_end(state);
    })?;
    Some(Panic { message, step })
}
