//! How the command ends.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Ok = 0,
    Violation = 1,
    Usage = 2,
    Incomplete = 3,
    CannotWrite = 4,
    #[cfg(feature = "cluster")]
    ProcessFailed = 5,
    /// What a shell reports for a process that Ctrl-C has killed.
    Abandoned = 130,
}

/// An end without a report.
pub struct Stop {
    pub(crate) exit: Exit,
    /// One line.
    pub(crate) reason: String,
}

impl Stop {
    pub(crate) fn new(exit: Exit, reason: impl ToString) -> Self {
        let reason = reason.to_string().replace('\n', "\\n");
        Self { exit, reason }
    }
}
