//! What travels with each state. Its parts are packed, since a frontier can have very many.

use super::path::Path;
use crate::search::seen::Id;

/// A state's place in the order of a checkpoint's journal.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
pub(crate) struct Number(pub(crate) u64);

/// What leads back from a state to an initial one, should a trace be needed.
#[derive(Clone, Copy)]
pub(crate) enum Origin {
    /// It is an initial state.
    Initial,
    /// The seen set keeps parents, and this is its parent there.
    Parent(Id),
    /// The choices of action that lead to it.
    Path(Path),
    /// A journal has its parent, and is yet to get the state itself.
    #[cfg_attr(not(feature = "checkpoint"), expect(dead_code))]
    SavedParent(Number),
    /// A journal has the state, with its parent.
    #[cfg_attr(not(feature = "checkpoint"), expect(dead_code))]
    Saved(Number),
}

#[derive(Clone, Copy)]
pub(crate) struct Label {
    /// The steps in its trace.
    pub(crate) depth: u32,
    pub(crate) origin: Origin,
    /// Its own in the seen set, if it has been looked up since it was made or read.
    pub(crate) id: Id,
}

impl Label {
    /// For a state that has yet to be looked up.
    pub(crate) fn new(depth: u32, origin: Origin) -> Self {
        let id = Id::NONE;
        Self { depth, origin, id }
    }

    /// The state's number, if a journal has it.
    pub(crate) fn number(&self) -> Option<u64> {
        match self.origin {
            Origin::Saved(Number(number)) => Some(number),
            _ => None,
        }
    }

    /// The state's path, if the search keeps those.
    pub(crate) fn path(&self) -> Option<Path> {
        match self.origin {
            Origin::Path(path) => Some(path),
            _ => None,
        }
    }

    /// Of several states with the same fault, the one with the least key is reported.
    pub(crate) fn sort_key(&self) -> [u64; 3] {
        let position = self.number().or(self.path().map(Path::to_word));
        [self.depth.into(), position.unwrap_or(0), self.id.to_word()]
    }
}
