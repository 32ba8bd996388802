//! `pending-check` under its other name. Start with `--help`.

#[cfg(test)]
#[path = "../check/tests/command/models.rs"]
mod models;

fn main() -> std::process::ExitCode {
    pending_check::command::main("check")
}
