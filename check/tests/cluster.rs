//! Clusters of real processes, over loopback.

#![cfg(all(feature = "cluster", target_os = "linux"))]

use std::ffi::OsStr;
use std::fs;
use std::net::TcpListener;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

const PROGRAM: &str = env!("CARGO_BIN_EXE_pending-check");
const SECRET: &str = "known to this test alone";

fn command(args: &str) -> Command {
    command_of(PROGRAM.as_ref(), args)
}

fn command_of(program: &Path, args: &str) -> Command {
    let mut command = Command::new(program);
    command.args(args.split(' ')).args(["--max-time", "2m"]);
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[track_caller]
fn report(output: &Output) -> Value {
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn check(args: &str) -> Value {
    report(&command(args).arg("--json").output().unwrap())
}

/// What must not depend on the number of processes.
fn gist(report: &Value) -> Value {
    match report["trace"].as_array() {
        Some(trace) => json!([report["verdict"], trace.len()]),
        None => json!(["verdict", "limit", "states", "transitions", "depth"].map(|f| &report[f])),
    }
}

#[test]
fn every_model_ends_as_in_one_process() {
    let help = String::from_utf8(command("--help").output().unwrap().stdout).unwrap();
    let lines = help.lines().skip_while(|line| !line.starts_with("Models"));
    let names = lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut cases = Vec::new();
    for name in names.filter(|name| !name.is_empty()) {
        let is_large = ["original-queue", "block-list", "paxos"].contains(&name);
        cases.push(format!(
            "{name}{}",
            if is_large { " --nodes 2" } else { "" }
        ));
        cases.push(format!("{name} --bug"));
    }
    assert!(cases.len() >= 28, "{help}");
    cases.extend(
        [
            "--nodes 2 --freeze --fingerprints",
            "--nodes 2 --max-states 5000",
            "--nodes 2 --max-depth 20",
            "rwlock --threads 3 --symmetry",
            "two-phase-commit --threads 4 --symmetry --fingerprints",
        ]
        .map(String::from),
    );
    for args in cases {
        let alone = gist(&check(&args));
        for processes in 1..=5 {
            let args = format!("{args} --processes {processes}");
            assert_eq!(gist(&check(&args)), alone, "{args}");
        }
    }
}

/// Processes that join by a hosts file.
struct Job {
    ranks: Vec<Child>,
    _folder: TempDir,
}

impl Job {
    /// Each test has a loopback address of its own, on which the ports stay free.
    fn start(host: u8, ranks: usize, args: &str) -> Self {
        Self::of(host, ranks, |_| command(args))
    }

    fn of(host: u8, ranks: usize, command: impl Fn(usize) -> Command) -> Self {
        let bind = |_| TcpListener::bind(format!("127.0.0.{host}:0")).unwrap();
        let listeners = Vec::from_iter((0..ranks).map(bind));
        let line = |each: TcpListener| format!("{}\n", each.local_addr().unwrap());
        let folder = tempdir().unwrap();
        let file = folder.path().join("hosts");
        fs::write(&file, String::from_iter(listeners.into_iter().map(line))).unwrap();
        let start = |rank| {
            let mut command = command(rank);
            command.args(["-j1", "--json", &format!("--rank={rank}"), "--hosts"]);
            if command.arg(&file).get_envs().len() == 0 {
                command.env("PENDING_CHECK_SECRET", SECRET);
            }
            command.spawn().unwrap()
        };
        Self {
            ranks: (0..ranks).map(start).collect(),
            _folder: folder,
        }
    }

    fn output(&mut self, position: usize) -> Output {
        self.ranks.remove(position).wait_with_output().unwrap()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        for rank in &mut self.ranks {
            let _ = (rank.kill(), rank.wait());
        }
    }
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed().as_secs() < 120, "it never happened");
        sleep(Duration::from_millis(2));
    }
}

#[test]
fn a_process_that_dies_or_freezes_ends_the_others_and_is_named() {
    for (signal, words) in [
        (libc::SIGKILL, "died"),
        (libc::SIGSTOP, "was silent for 3s"),
    ] {
        let mut job = Job::start(2, 3, "--nodes 6 --peer-timeout 3");
        let id = job.ranks[1].id();
        wait_until(|| {
            let sizes = fs::read_to_string(format!("/proc/{id}/statm")).unwrap();
            sizes.split(' ').nth(1).unwrap().parse::<u64>().unwrap() > 5000
        });
        // SAFETY: It takes no pointer, and the id is that of a child that has not been waited for.
        assert_eq!(unsafe { libc::kill(id as i32, signal) }, 0);
        for output in [job.output(2), job.output(0)] {
            let error = String::from_utf8(output.stderr).unwrap();
            assert_eq!((output.status.code(), &*output.stdout), (Some(5), &[][..]));
            assert!(
                error.contains("rank 1 at 127.0.0.2:") && error.contains(words),
                "{error}"
            );
            assert_eq!(error.lines().count(), 1, "{error}");
        }
    }
}

#[test]
fn a_cluster_that_is_killed_again_and_again_ends_as_one_run_does() {
    for model in ["--nodes 2", "--nodes 3 --bug --fingerprints"] {
        let folder = tempdir().unwrap();
        let args = format!(
            "{model} --checkpoint-every 0 --checkpoint {}",
            folder.path().display()
        );
        for kill in 0..4 {
            let mut job = Job::start(3, 2, &args);
            let saves = folder.path().join(format!("rank-{}/saves", kill % 2));
            let length = || fs::metadata(&saves).map_or(0, |file| file.len());
            let enough = length().max(300) + 100;
            wait_until(|| length() > enough || job.ranks[0].try_wait().unwrap().is_some());
            job.ranks[kill % 2].kill().unwrap();
        }
        let last = report(&Job::start(3, 2, &args).output(0));
        assert_eq!(gist(&last), gist(&check(model)));
        assert!(last["resumed_states"].as_u64() > Some(100), "{last}");
    }
}

#[test]
fn a_cluster_s_checkpoint_of_version_1_is_resumed() {
    let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cluster-version-1");
    let folder = tempdir().unwrap();
    for rank in ["rank-0", "rank-1"] {
        fs::create_dir(folder.path().join(rank)).unwrap();
        for file in ["frames", "saves"].map(|name| Path::new(rank).join(name)) {
            fs::copy(kept.join(&file), folder.path().join(&file)).unwrap();
        }
    }
    let model = "two-phase-commit --threads 3 --bug";
    let last = check(&format!(
        "{model} --processes 2 --checkpoint {}",
        folder.path().display()
    ));
    assert_eq!(gist(&last), gist(&check(model)));
    assert!(last["resumed_states"].as_u64() > Some(50), "{last}");
}

#[test]
fn another_build_is_turned_away() {
    let folder = tempdir().unwrap();
    let other = folder.path().join("other");
    // By a shell, so that no child of this process can inherit the file while it is open.
    let mut copy = Command::new("sh");
    copy.args(["-c", "cp \"$0\" \"$1\" && echo >> \"$1\"", PROGRAM]);
    assert!(copy.arg(&other).status().unwrap().success());
    let program = |rank| [Path::new(PROGRAM), &other][rank];
    let mut job = Job::of(4, 2, |rank| {
        command_of(program(rank), "dekker --peer-timeout 3")
    });
    for output in [job.output(1), job.output(0)] {
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(5) && error.contains("build"),
            "{error}"
        );
    }
}

#[test]
fn a_byte_order_mark_does_not_change_the_secret() {
    let marks: [&[u8]; 3] = [b"", b"\xef\xbb\xbf", b"\xff\xfe"];
    let mut job = Job::of(5, 3, |rank| {
        let (mut command, secret) = (command("dekker"), [marks[rank], SECRET.as_bytes(), b"\r"]);
        command.env("PENDING_CHECK_SECRET", OsStr::from_bytes(&secret.concat()));
        command
    });
    assert_eq!(report(&job.output(0))["verdict"], "ok");
}

#[test]
fn a_checkpoint_s_fault_has_one_exit_code_whichever_rank_meets_it() {
    for (file, exit) in [("notes.txt", 2), ("frames/notes.txt", 4)] {
        for rank in 0..2 {
            let folder = tempdir().unwrap();
            let file = folder.path().join(format!("rank-{rank}/{file}"));
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
            let args = format!("paxos --checkpoint {}", folder.path().display());
            let local = command(&args).arg("--processes=2").output().unwrap();
            let mut job = Job::start(6, 2, &args);
            for output in [job.output(1), job.output(0), local] {
                assert_eq!(output.status.code(), Some(exit), "{output:?}");
            }
        }
    }
}
