//! Checks a model from a catalog of concurrent protocols. Start with `--help`.

fn main() -> std::process::ExitCode {
    pending_check::command::main("pending-check")
}
