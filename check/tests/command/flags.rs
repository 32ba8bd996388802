//! The command line, its output and its exit codes.

use std::io::{self, Write};

use pending_queue::search::Search;
use serde_json::{Value, json};

use pending_check::catalog::{CATALOG, Switch};
use pending_check::command::{Exit, run};

use crate::NAME;

struct Output {
    exit: Exit,
    out: String,
    err: String,
}

fn check(args: &str) -> Output {
    let (mut out, mut err) = (Vec::new(), Vec::new());
    let exit = run(
        NAME,
        args.split_terminator(' '),
        Search::new(),
        &mut out,
        &mut err,
        None,
    );
    let [out, err] = [out, err].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { exit, out, err }
}

#[track_caller]
fn json_of(args: &str, exit: Exit) -> Value {
    let output = check(&format!("{args} --json"));
    assert_eq!((output.exit, &*output.err), (exit, ""), "{args}");
    serde_json::from_str(&output.out).expect("the output is one JSON value")
}

#[test]
fn the_exit_codes_are_as_documented() {
    let exits = [Exit::Ok, Exit::Violation, Exit::Usage, Exit::Incomplete];
    assert_eq!(exits.map(|exit| exit as u8), [0, 1, 2, 3]);
}

#[test]
fn a_checkpoint_is_resumed_by_its_own_search_alone() {
    let folder = tempfile::tempdir().unwrap();
    let flags = format!("--checkpoint {}", folder.path().display());
    let first = format!("--nodes 1 --max-states 1000 {flags} --checkpoint-every 1s");
    assert_eq!(json_of(&first, Exit::Incomplete)["resumed_states"], 0);
    for other in ["--nodes 2", "--nodes 1 --bug", "rwlock"] {
        let output = check(&format!("{other} {flags}"));
        assert_eq!((output.exit, &*output.out), (Exit::Usage, ""));
        assert!(output.err.contains("not this search's"), "{}", output.err);
    }
    let object = json_of(&format!("--nodes 1 {flags}"), Exit::Ok);
    assert_eq!([&object["states"], &object["transitions"]], [2790, 6408]);
    assert!(object["resumed_states"].as_u64() > Some(500), "{object}");
}

#[test]
fn a_flag_without_its_company_is_bad_usage() {
    for (args, reason) in [
        ("--checkpoint-every 5", "needs --checkpoint"),
        ("--rank 0", "need each other"),
        ("--hosts file", "need each other"),
        ("--hosts file --rank 0 --processes 2", "exclude each other"),
        ("--peer-timeout 5", "needs --processes or --hosts"),
        #[cfg(not(feature = "cluster"))]
        ("--processes 2", "--features cluster"),
    ] {
        let output = check(args);
        assert_eq!((output.exit, &*output.out), (Exit::Usage, ""));
        assert!(output.err.contains(reason), "{}", output.err);
    }
}

#[test]
fn the_default_is_the_original_queue_with_two_threads_and_three_nodes() {
    let output = check("--max-depth 3");
    assert!(output.out.contains("original-queue --threads 2 --nodes 3"));
}

#[test]
fn the_summary_has_the_counts() {
    let output = check("--nodes 1 --jobs 3");
    assert_eq!((output.exit, &*output.err), (Exit::Ok, ""));
    for line in [
        "verdict      ok\n",
        "2,790\n",
        "6,408\n",
        "time",
        "states/s",
    ] {
        assert!(output.out.contains(line), "{}", output.out);
    }
    let object = json_of("original-queue --nodes=1", Exit::Ok);
    assert_eq!(object["verdict"], "ok");
    assert_eq!([&object["states"], &object["transitions"]], [2790, 6408]);
}

#[test]
fn every_model_is_ok_and_every_bug_has_a_trace() {
    for model in CATALOG {
        let size = model.nodes.map_or("", |_| " --nodes 2");
        let object = json_of(&format!("{}{size}", model.name), Exit::Ok);
        assert_eq!(object["verdict"], "ok");
        assert_eq!(object.get("trace"), None);

        let object = json_of(&format!("{} --bug", model.name), Exit::Violation);
        assert_eq!(object["verdict"], "violation");
        assert!(object["trace"].as_array().unwrap().len() >= 4);
    }
}

#[test]
fn every_size_starts() {
    for model in CATALOG {
        let flags = |name: &str, size: Option<pending_check::catalog::Size>| match size {
            Some(size) => Vec::from_iter((1..=size.most).map(|n| format!(" --{name} {n}"))),
            None => vec![String::new()],
        };
        for threads in flags("threads", model.threads) {
            for nodes in flags("nodes", model.nodes) {
                let args = format!("{}{threads}{nodes} --max-depth 0", model.name);
                let object = json_of(&args, Exit::Incomplete);
                assert_eq!(object["limit"], "depth");
                assert!(object["transitions"].as_u64() > Some(0), "{args}");
            }
        }
    }
}

#[test]
fn a_trace_shows_what_each_step_changed() {
    let object = json_of("message-passing --bug", Exit::Violation);
    assert_eq!(object["initial"]["data"], "[0]");
    let first = &object["trace"][0];
    assert_eq!(first["action"], "thread 0: write data = 42");
    assert_eq!(
        first["changes"]["data"],
        json!({"from": "[0]", "to": "[0, 42]"})
    );
    assert_eq!(first["changes"].get("flag"), None);

    let text = check("message-passing --bug").out;
    assert!(text.contains("  1. thread 0: write data = 42\n       data: [0] -> [0, 42]\n"));
    assert!(text.contains("  4. thread 1: read data = 0, an old value\n"));
    assert!(text.contains("violation: invariant \"the reader sees the data\" does not hold"));
}

#[test]
fn freeze_reaches_the_model() {
    let plain = json_of("block-list --nodes 1", Exit::Ok);
    let frozen = json_of("block-list --nodes 1 --freeze", Exit::Ok);
    assert!(frozen["states"].as_u64() > plain["states"].as_u64());
}

#[test]
fn fingerprints_and_depth_first_keep_the_counts() {
    let plain = json_of("--nodes 1", Exit::Ok);
    for flags in [
        "--fingerprints",
        "--depth-first",
        "--depth-first --fingerprints --fingerprint-seed 7",
    ] {
        let object = json_of(&format!("--nodes 1 {flags}"), Exit::Ok);
        assert_eq!([&object["states"], &object["transitions"]], [2790, 6408]);
        let chance = object["collision_chance"].as_f64();
        assert_eq!(chance.is_some(), flags.contains("--fingerprints"));
        assert!(chance.is_none_or(|chance| 0.0 < chance && chance < 1e-9));
        let is_deeper = object["depth"].as_u64() > plain["depth"].as_u64();
        assert_eq!(is_deeper, flags.contains("--depth-first"));
    }
    assert!(
        check("dekker --fingerprints")
            .out
            .contains("chance that a state was missed")
    );
}

#[test]
fn symmetry_shrinks_every_model_that_takes_it() {
    for model in CATALOG
        .iter()
        .filter(|model| model.switches.contains(&Switch::Symmetry))
    {
        let states = |flag| json_of(&format!("{}{flag}", model.name), Exit::Ok)["states"].as_u64();
        assert!(states(" --symmetry") < states(""), "{}", model.name);
        json_of(&format!("{} --symmetry --bug", model.name), Exit::Violation);
    }
}

#[test]
fn only_the_endless_spin_lock_starves_a_thread_and_its_loop_is_shown() {
    for model in CATALOG
        .iter()
        .filter(|model| model.switches.contains(&Switch::Liveness))
    {
        let starves = model.name == "spin-forever";
        let exit = if starves { Exit::Violation } else { Exit::Ok };
        let object = json_of(&format!("{} --liveness", model.name), exit);
        assert_eq!(object["loop"][0]["action"].is_string(), starves);
    }
    assert!(
        check("spin-forever --liveness")
            .out
            .contains("\nthen, for ever\n")
    );
    assert!(!check("spin-forever --bug").out.contains("then, for ever"));
}

#[test]
fn witnesses_are_shown_with_their_traces() {
    let object = json_of("two-phase-commit", Exit::Ok);
    let text = check("two-phase-commit").out;
    let witnesses = object["witnesses"].as_object().unwrap();
    assert!(!witnesses.is_empty());
    for (name, witness) in witnesses {
        assert!(witness["trace"][0]["action"].is_string());
        assert!(text.contains(&format!("witness of \"{name}\"\nstart\n")));
    }
}

#[test]
fn a_limit_makes_the_verdict_incomplete() {
    let limits = [("states", "2789"), ("depth", "31"), ("time", "0")];
    for (limit, value) in limits {
        let args = format!("--nodes 1 --max-{limit} {value}");
        let object = json_of(&args, Exit::Incomplete);
        assert_eq!(
            [&object["verdict"], &object["limit"]],
            ["incomplete", limit]
        );
        let text = check(&args).out;
        assert!(text.contains("incomplete") && !text.contains("ok"));
    }
    json_of("--nodes 1 --max-states 2790 --max-depth 32", Exit::Ok);
}

#[test]
fn flags_take_what_people_type() {
    let object = json_of("-j2 --max-states 1,000 --max-time 5m", Exit::Incomplete);
    assert_eq!([&object["jobs"], &object["states"]], [2, 1000]);
    let object = json_of("--nodes 5 --nodes 1 --jobs 1 -j 3", Exit::Ok);
    assert_eq!([&object["nodes"], &object["jobs"]], [1, 3]);
    for name in ["Spin-Lock", "SPIN_LOCK", "SpinLock"] {
        assert_eq!(json_of(name, Exit::Ok)["model"], "spin-lock");
    }
}

#[test]
fn the_version_is_the_package_s() {
    let Output { exit, out, .. } = check("--version");
    let expected = format!("{} {}\n", NAME, env!("CARGO_PKG_VERSION"));
    assert_eq!((exit, out), (Exit::Ok, expected));
}

#[test]
fn help_lists_every_model() {
    let output = check("--help");
    assert_eq!(output.exit, Exit::Ok);
    for model in CATALOG {
        assert!(output.out.contains(model.name) && output.out.contains(model.bug));
    }
}

#[test]
fn bad_usage_gets_a_reason_on_one_line() {
    let cases = [
        ("--fast", "--fast"),
        ("--two\nlines", "--two"),
        ("zebra", "'zebra'"),
        ("zebra", "see --help"),
        ("deker", "did you mean dekker?"),
        ("futex", "did you mean futex-mutex?"),
        ("--max-state 5", "did you mean --max-states?"),
        ("rwlock dekker", "dekker"),
        ("--threads", "--threads"),
        ("--threads 0", "1 to 4"),
        ("--threads 5", "1 to 4"),
        ("--threads 258", "1 to 4"),
        ("--nodes 7", "1 to 6"),
        ("--nodes -1", "1 to 6"),
        ("--jobs 0", "1 to 1024"),
        ("--jobs many", "many"),
        ("--json=yes", "--json"),
        ("--max-states 1.5", "whole number"),
        ("--max-time -1", "seconds"),
        ("--max-time nan", "seconds"),
        ("rwlock --nodes 2", "does not apply"),
        ("--threads 2 dekker", "does not apply"),
        ("futex-mutex --freeze", "does not apply"),
        ("--freeze --threads 1", "2 threads"),
        ("--max-memory lots", "3GB"),
        ("--symmetry", "does not apply"),
        ("rwlock --liveness", "does not apply"),
        (
            "futex-mutex --threads 1 --symmetry --liveness",
            "with symmetry",
        ),
        ("--depth-first --max-depth 5", "maximum depth"),
        ("--fingerprint-seed 1", "needs --fingerprints"),
    ];
    for (args, reason) in cases {
        let Output { exit, out, err } = check(args);
        assert_eq!((exit, &*out), (Exit::Usage, ""), "{args}");
        assert!(err.contains(reason) && err.lines().count() == 1, "{err}");
    }
}

#[test]
fn a_closed_pipe_keeps_the_verdict_and_a_full_disk_does_not() {
    struct Failing(io::ErrorKind);

    impl Write for Failing {
        fn write(&mut self, _: &[u8]) -> io::Result<usize> {
            Err(self.0.into())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let exit = |kind| {
        run(
            NAME,
            ["dekker"],
            Search::new(),
            &mut Failing(kind),
            &mut io::sink(),
            None,
        )
    };
    assert_eq!(exit(io::ErrorKind::BrokenPipe), Exit::Ok);
    assert_eq!(exit(io::ErrorKind::StorageFull), Exit::CannotWrite);
}
