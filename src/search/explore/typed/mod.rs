//! The code that knows a model's types, and so is compiled for each model.
//!
//! * `space` puts the rest behind the traits of [`batch`](super::batch).
//! * `expander` visits a state, and `candidates` looks its successors up.
//! * `context` is what the workers share.

mod candidates;
mod context;
mod expander;
mod space;

#[cfg(feature = "checkpoint")]
pub(crate) use self::context::Codec;
pub(crate) use self::context::{Context, plain_hash};
pub(crate) use self::space::TypedSpace;
