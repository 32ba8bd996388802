//! Why a search could not use its checkpoint.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{fmt, io};

pub(crate) type Result<T> = std::result::Result<T, CheckpointError>;

/// Why a search could not start from its [`Checkpoint`](crate::search::Checkpoint), or could not save to it.
/// Whatever was saved before is still there.
#[derive(Debug)]
#[non_exhaustive]
pub enum CheckpointError {
    /// The folder holds another search, or other files. The text says what differs.
    OtherSearch(String),
    /// The folder has this version of the format, which only a later release can read.
    NewerVersion(u32),
    /// A file is missing or has changed. The text says where.
    Damaged(String),
    /// Another search is running in the folder.
    InUse,
    /// The search is depth-first, and only a breadth-first one can be saved.
    DepthFirst,
    /// A state could not be serialised, or did not come back equal.
    Encoding(String),
    /// A file could not be read or written, for example because the disk is full. The message
    /// names it, and the system's own error is its [`source`](Error::source).
    Io(io::Error),
}

impl fmt::Display for CheckpointError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OtherSearch(why) => write!(f, "the folder is not this search's: {why}"),
            Self::NewerVersion(version) => write!(
                f,
                "the checkpoint has format version {version}, which needs a later release"
            ),
            Self::Damaged(how) => write!(f, "the checkpoint is damaged: {how}"),
            Self::InUse => f.write_str("another search is running in the folder"),
            Self::DepthFirst => f.write_str("a depth-first search cannot have a checkpoint"),
            Self::Encoding(why) => write!(f, "a state cannot be saved: {why}"),
            Self::Io(error) => write!(f, "the checkpoint cannot be read or written: {error}"),
        }
    }
}

impl Error for CheckpointError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Io(error) => Some(error),
            _ => None,
        }
    }
}

impl From<io::Error> for CheckpointError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// What the system said of a file or a folder.
#[derive(Debug)]
struct Refused(PathBuf, io::Error);

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0.display(), self.1)
    }
}

impl Error for Refused {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        Some(&self.1)
    }
}

pub(crate) trait At<T> {
    /// Names the path in an error, which keeps its kind.
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| io::Error::new(error.kind(), Refused(path.to_owned(), error)).into())
    }
}

pub(crate) fn damaged(how: impl Into<String>) -> CheckpointError {
    CheckpointError::Damaged(how.into())
}

pub(crate) fn other_search(why: impl Into<String>) -> CheckpointError {
    CheckpointError::OtherSearch(why.into())
}

/// For a trace that a checkpoint holds, and the model does not take.
pub(crate) fn not_repeated() -> CheckpointError {
    other_search("it has a step that this model does not take")
}
