//! A parallel search of a state space, on the queue.
//!
//! Describe a system as a [`Model`], and a [`Search`] visits every state that it can reach. The
//! search checks invariants, assertions, deadlock, goals, reachability and liveness. It is
//! breadth-first by default, and a [`Violation`] then comes with a shortest [`Trace`], at any number
//! of workers.
//!
//! ```
//! use pending_queue::search::{Failure, Model, Property, Search};
//!
//! /// Two threads each add one to a counter, by a load and then a store.
//! struct Race;
//!
//! #[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
//! struct State {
//!     counter: u8,
//!     loaded: [Option<u8>; 2],
//!     done: [bool; 2],
//! }
//!
//! #[derive(Debug, PartialEq)]
//! enum Action {
//!     Load(usize),
//!     Store(usize, u8),
//! }
//!
//! impl Model for Race {
//!     type State = State;
//!     type Action = Action;
//!
//!     fn initial_states(&self) -> Vec<State> {
//!         vec![State::default()]
//!     }
//!
//!     fn actions(&self, state: &State, actions: &mut Vec<Action>) {
//!         for thread in (0..2).filter(|&thread| !state.done[thread]) {
//!             actions.push(match state.loaded[thread] {
//!                 None => Action::Load(thread),
//!                 Some(value) => Action::Store(thread, value + 1),
//!             });
//!         }
//!     }
//!
//!     fn apply(&self, state: &mut State, action: &Action) -> Result<(), Failure> {
//!         match *action {
//!             Action::Load(thread) => state.loaded[thread] = Some(state.counter),
//!             Action::Store(thread, value) => (state.counter, state.done[thread]) = (value, true),
//!         }
//!         Ok(())
//!     }
//!
//!     fn is_end(&self, state: &State) -> bool {
//!         state.done == [true; 2]
//!     }
//!
//!     fn invariants(&self) -> Vec<Property<'_, State>> {
//!         vec![Property::new("no update is lost", |state| {
//!             !self.is_end(state) || state.counter == 2
//!         })]
//!     }
//! }
//!
//! let report = Search::new().run(&Race);
//! let violation = report.verdict.violation().expect("both threads can load 0");
//! assert_eq!(violation.trace.steps.len(), 4);
//! assert!(violation.replays_on(&Race));
//! println!("{violation}");
//! ```

// The layers, from the top down. Each imports only those below it.
//
// * `cluster` and `checkpoint` each have a way to run a search, and what that plugs into the loop.
// * `builder` has the settings and the plain way to run, and `session` the steps that all ways share.
// * `properties` checks goals and liveness, and gives the one verdict.
// * `explore` has the two loops, and what a worker does with a state.
// * `seen` has the tables and fingerprints, and `limits` time, memory, stops and progress.
// * `model` is what a user writes and gets back, and `error` why there may be no report.

#![deny(unsafe_code)]

mod builder;
#[cfg(feature = "checkpoint")]
mod checkpoint;
#[cfg(feature = "cluster")]
mod cluster;
mod error;
mod explore;
mod limits;
mod model;
mod properties;
mod seen;
mod session;

pub use builder::Search;
#[cfg(feature = "checkpoint")]
pub use checkpoint::Checkpoint;
#[cfg(feature = "cluster")]
pub use cluster::Cluster;
#[cfg(feature = "checkpoint")]
pub use error::CheckpointError;
#[cfg(feature = "cluster")]
pub use error::ClusterError;
pub use limits::StopHandle;
pub use model::{Failure, Fault, Limit, Model, Progress, Property, Refusal, Report};
pub use model::{Step, Trace, Verdict, Violation, Witness, ensure};

#[cfg(doctest)]
#[doc = include_str!("../../docs/search.md")]
struct Manual;
