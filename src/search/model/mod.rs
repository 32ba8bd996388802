//! What a user describes: states, actions and properties.

mod panics;
mod report;
mod trace;

use std::any::type_name;
use std::borrow::Cow;
use std::cell::Cell;
use std::error::Error;
use std::fmt;
use std::hash::Hash;

pub(crate) use self::panics::first_panic;
use self::panics::panic_of;
pub(crate) use self::report::Counts;
pub use self::report::{Limit, Progress, Refusal, Report, Verdict};
pub(crate) use self::trace::canonical;
pub use self::trace::{Fault, Step, Trace, Violation, Witness};
#[cfg(feature = "cluster")]
pub(crate) use self::trace::{apply, enabled};

/// A system whose states a [`Search`](super::Search) can visit. The [module](super) has an example.
///
/// Each method must give the same answer, in the same order, whenever it gets equal arguments,
/// because a trace is rebuilt by asking again. Where the system has a choice, offer one action for
/// each outcome.
pub trait Model: Sync {
    /// Everything that decides what can happen next. The search keeps one copy of each state that
    /// it finds, unless it keeps [fingerprints](super::Search::fingerprints).
    type State: Clone + Eq + Hash + Send + Sync;

    /// Names one step, for [`apply`](Self::apply) and for traces.
    type Action: Send;

    /// The states in which the system can start.
    fn initial_states(&self) -> Vec<Self::State>;

    /// Pushes each action that is enabled in `state` onto `actions`, which is empty.
    ///
    /// Each counts as a transition, even if it changes nothing. The state has passed the
    /// invariants.
    fn actions(&self, state: &Self::State, actions: &mut Vec<Self::Action>);

    /// Takes an enabled action, by changing `state`.
    ///
    /// # Errors
    ///
    /// An error is a failed assertion, and is reported with a trace. See [`ensure`].
    fn apply(&self, state: &mut Self::State, action: &Self::Action) -> Result<(), Failure>;

    /// Whether the system may rest in `state` for good. By default it never may.
    ///
    /// Any other state is a deadlock if no action leads from it to a different state. Return `true`
    /// for every state to turn that check off.
    fn is_end(&self, state: &Self::State) -> bool {
        let _ = state;
        false
    }

    /// What must hold in every reachable state.
    fn invariants(&self) -> Vec<Property<'_, Self::State>> {
        Vec::new()
    }

    /// What must stay possible: from every reachable state, and for each goal, some path must lead
    /// to a state in which the goal holds.
    ///
    /// Goals are checked last, once every state has been visited without another violation. A
    /// search with goals also keeps every transition, at 11 bytes each and about 50 for each state.
    fn goals(&self) -> Vec<Property<'_, Self::State>> {
        Vec::new()
    }

    /// What must be possible at all: for each property, some reachable state must meet it.
    ///
    /// The report has a [`Witness`](super::Witness) for each that is met. One that a complete search
    /// has not met is a [`Fault::Sometimes`](super::Fault::Sometimes).
    fn sometimes(&self) -> Vec<Property<'_, Self::State>> {
        Vec::new()
    }

    /// What must hold again and again on every fair run, or else in the state where the run ends.
    ///
    /// A run goes on while any action is enabled, even from an [end](Self::is_end). It is fair if
    /// every [`actor`](Self::actor) that stays enabled acts in the end. An action that changes
    /// nothing counts as acting, and a run may take it for ever.
    ///
    /// These are checked after the goals, and cost what goals do and 16 bytes more for each
    /// transition. A model that has these and also [symmetry](Self::canonicalize) is refused.
    fn always_eventually(&self) -> Vec<Property<'_, Self::State>> {
        Vec::new()
    }

    /// Who takes `action`, for the weak fairness of [`always_eventually`](Self::always_eventually).
    ///
    /// An actor is enabled wherever one of its actions is. An action with no actor, which is the
    /// default, may be passed over for ever.
    fn actor(&self, action: &Self::Action) -> Option<usize> {
        let _ = action;
        None
    }

    /// Replaces `state` with the one that stands for all that are symmetric to it, for example by
    /// sorting identical threads. The search then visits one state of each such class.
    ///
    /// The two states must behave alike: they agree on every property and on being an end, and their
    /// actions lead to symmetric states, or fail, or change nothing, alike. The search cannot check
    /// that, and may miss a violation if it is not so. A trace is real in any case, for it shows
    /// the model's own states and not these.
    ///
    /// It is safe to leave some symmetric states apart. The counts may then differ between runs.
    fn canonicalize(&self, state: &mut Self::State) {
        let _ = state;
        LAST_WITHOUT_SYMMETRY.set(type_name::<Self>());
    }
}

thread_local!(static LAST_WITHOUT_SYMMETRY: Cell<&'static str> = const { Cell::new("") });

/// Whether the model may have a [`canonicalize`](Model::canonicalize) of its own, going by an initial
/// state. One that calls another model's has, unless the two types have the same full name. The search
/// would then only visit more states.
pub(crate) fn may_have_symmetry<M: Model>(model: &M, state: &M::State) -> bool {
    LAST_WITHOUT_SYMMETRY.set("");
    // A panic comes again when the state is visited.
    panic_of(&mut || {
        if model.invariants().iter().all(|each| each.holds(state)) {
            canonical(model, state);
        }
    });
    LAST_WITHOUT_SYMMETRY.get() != type_name::<M>()
}

/// A named condition on a state, such as an invariant or a goal.
///
/// ```
/// use pending_queue::search::Property;
///
/// let even = Property::new("even", |n: &u32| n % 2 == 0);
/// assert!(even.holds(&4));
/// assert_eq!(even.name(), "even");
/// ```
pub struct Property<'a, S> {
    name: Cow<'static, str>,
    condition: Box<dyn Fn(&S) -> bool + Send + Sync + 'a>,
}

impl<'a, S> Property<'a, S> {
    /// Names a condition, which may borrow from the model.
    #[must_use]
    pub fn new(
        name: impl Into<Cow<'static, str>>,
        condition: impl Fn(&S) -> bool + Send + Sync + 'a,
    ) -> Self {
        Self {
            name: name.into(),
            condition: Box::new(condition),
        }
    }

    /// The name by which a violation refers to it.
    #[must_use]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the condition holds in `state`.
    #[must_use]
    pub fn holds(&self, state: &S) -> bool {
        (self.condition)(state)
    }
}

impl<S> fmt::Debug for Property<'_, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Property")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}

/// An assertion that failed inside [`Model::apply`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Failure {
    message: Cow<'static, str>,
}

impl Failure {
    /// A failure that says what went wrong.
    ///
    /// ```
    /// let failure = pending_queue::search::Failure::new(format!("node {} is free", 3));
    /// assert_eq!(failure.message(), "node 3 is free");
    /// ```
    #[cold]
    #[must_use]
    pub fn new(message: impl Into<Cow<'static, str>>) -> Self {
        Self {
            message: message.into(),
        }
    }

    /// What went wrong.
    #[must_use]
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Error for Failure {}

/// Asserts something inside [`Model::apply`].
///
/// # Errors
///
/// A [`Failure`] with `message`, unless `condition` holds.
///
/// ```
/// use pending_queue::search::{Failure, ensure};
///
/// fn withdraw(balance: &mut u32, amount: u32) -> Result<(), Failure> {
///     ensure(*balance >= amount, "the account is overdrawn")?;
///     *balance -= amount;
///     Ok(())
/// }
/// assert!(withdraw(&mut 5, 7).is_err());
/// ```
#[inline]
pub fn ensure(condition: bool, message: &'static str) -> Result<(), Failure> {
    if condition {
        Ok(())
    } else {
        Err(Failure::new(message))
    }
}
