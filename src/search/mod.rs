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

#![deny(unsafe_code)]

mod arena;
#[cfg(feature = "checkpoint")]
mod checkpoint;
#[cfg(feature = "cluster")]
mod cluster;
mod conclusion;
mod engine;
mod explorer;
mod fingerprint;
mod fingerprint_set;
mod goals;
mod graph;
#[allow(unsafe_code)]
mod hints;
mod interner;
mod liveness;
mod model;
mod monitor;
mod path;
mod progress;
mod report;
mod seen;
mod settings;
mod shared;
mod table;
mod trace;

#[cfg(feature = "checkpoint")]
pub use checkpoint::{Checkpoint, CheckpointError};
#[cfg(feature = "cluster")]
pub use cluster::{Cluster, ClusterError};
pub use model::{Failure, Model, Property, ensure};
pub use monitor::StopHandle;
pub use report::{Limit, Progress, Refusal, Report, Verdict};
pub use settings::Search;
pub use trace::{Fault, Step, Trace, Violation, Witness};

#[cfg(doctest)]
#[doc = include_str!("../../docs/search.md")]
struct Manual;
