//! Visiting states: the level loop, the depth-first loop, and what a worker does with a state.
//!
//! Only [`Space`] and [`Explorer`] know a model's types. The rest handles states in *pieces*, through
//! the trait [`Explore`], and so is compiled once for all models.

pub(crate) mod depth_first;
mod explorer;
pub(crate) mod levels;
mod member;
pub(crate) mod path;
mod recorder;
mod run;
mod seams;
mod shared;
mod space;
mod status;
mod visit;

pub(crate) use self::explorer::{Explorer, failure_hash, plain_hash};
pub(crate) use self::member::{Member, Pile, Place, Sight, Spot, Stretch, Tally, Way};
pub(crate) use self::recorder::Recorder;
pub(crate) use self::run::{Piece, Run};
pub(crate) use self::seams::{
    Abort, Alone, Codec, Log, Logged, OUT_OF_STEP, Partition, Peers, Result, gather,
};
pub(crate) use self::shared::{Names, Setup, Shared, Traces};
pub(crate) use self::space::Space;
pub(crate) use self::status::{MOST_COUNT, Standing, Status};
