//! Tests that need a process to themselves.

use std::env;
use std::process::{Command, Output};

/// Runs the test called `name` again in a child process, where this runs `body` and gives `None`.
pub fn in_child(name: &str, body: fn()) -> Option<Output> {
    if env::var_os("IS_CHILD_TEST").is_some() {
        crate::watched(body);
        return None;
    }
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", name]).env("IS_CHILD_TEST", "1");
    Some(child.current_dir(env::temp_dir()).output().unwrap())
}

pub fn passes_in_child(name: &str, body: fn()) {
    if let Some(child) = in_child(name, body) {
        let report = String::from_utf8_lossy(&child.stdout);
        assert!(
            report.contains("ok. 1 passed"),
            "{}: {report}",
            child.status
        );
    }
}
